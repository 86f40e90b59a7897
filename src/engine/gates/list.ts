import type { Config } from '../../records/config/schema.js';
import type { Task } from '../../records/tasks/stored/schema.js';

export interface Gate {
  name: string;
  command: string;
}

/** The project's gates and then the task's own. A task can add to them, and never take one away. */
export function gatesFor(config: Config, task: Task | undefined): Gate[] {
  const gates = task?.gates ?? [];
  const own = Array.isArray(gates)
    ? gates.filter((gate) => !Object.hasOwn(config.gates, gate)).map((command) => [command, command] as const)
    : Object.entries(gates);
  return [...Object.entries(config.gates), ...own].map(([name, command]) => ({ name, command }));
}

/** Whether a task names the gate among its own, be it also one of the project's. */
export function isOwnGate(task: Task | undefined, { name }: Gate): boolean {
  const gates = task?.gates ?? [];
  return Array.isArray(gates) ? gates.includes(name) : Object.hasOwn(gates, name);
}

/** The gates that some tasks face together, each once. */
export function gatesOfAll(config: Config, tasks: Task[]): Gate[] {
  const gates = tasks.flatMap((task) => gatesFor(config, task));
  return [...new Map(gates.map((gate) => [`${gate.name}\n${gate.command}`, gate])).values()];
}
