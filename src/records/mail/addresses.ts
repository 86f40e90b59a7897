import { DroverError } from '../../platform/errors.js';
import { listSome } from '../../platform/text/names.js';
import { didYouMean } from '../../platform/text/suggest.js';
import { splitList } from '../../platform/text/values.js';
import { type Agent, agentExists, agentNames, listAgents } from '../agents/agents.js';
import { readConfig } from '../config/config.js';
import { readView } from '../hosts/view.js';
import { type Context, HUMAN } from '../project.js';
import { readAllWork } from '../work/work.js';
import { locate } from '../workspace/repos.js';
import { addressOf, type Box, boxesOf, inboxOf, parseSharedBox } from './boxes.js';

/** The boxes that an address, or several with commas, stands for. A group address leaves the sender out. */
export function resolveAddress({ root, actor }: Context, to: string): Box[] {
  const addresses = splitList(to);
  const boxes = addresses.flatMap((address): Box[] => {
    const shared = parseSharedBox(address);
    if (shared) return [shared];

    const there = locate(root, address);
    if (there?.root === root) return resolveAddress({ root, actor }, there.rest);
    if (there)
      return resolveAddress({ root: there.root, actor: '' }, there.rest).map((box) => ({ repo: there, ...box }));

    const names = membersOf(root, [address]);
    const isDirect = names.length === 1 && names[0] === address.replace(/^@/, '');
    return names.filter((name) => isDirect || name !== actor).map(inboxOf);
  });

  if (boxes.length === 0)
    throw new DroverError('not_found', `nobody else is in ${to}`, '`drover agent list` shows who is here.');
  return [...new Map(boxes.map((box) => [addressOf(box), box])).values()];
}

/** Whether an agent is among some addresses. An address that currently matches nobody is not an error here. */
export function isAmong(root: string, agent: string, addresses: string[]): boolean {
  return addresses.some((address) => {
    try {
      return membersOf(root, [address]).includes(agent);
    } catch (error) {
      if (error instanceof DroverError && error.code === 'not_found') return false;
      throw error;
    }
  });
}

function membersOf(root: string, addresses: string[], within: string[] = []): string[] {
  return addresses.flatMap((address) => {
    const name = address.replace(/^@/, '');
    const isOne = name === HUMAN || agentExists(root, name);
    if (isOne && name === address) return [name];

    const matching = address.startsWith('@')
      ? presentAgents(root).filter(({ role }) => name === 'all' || role === name)
      : [];
    if (matching.length > 0 || address === '@all') return matching.map((agent) => agent.name);

    const { groups } = readConfig(root).mail;
    if (Object.hasOwn(groups, name))
      return within.includes(name) ? [] : membersOf(root, groups[name] ?? [], [...within, name]);
    if (isOne || boxesOf(root, 'inbox').some((box) => box.name === name)) return [name];
    throw unknownAddress(root, address, Object.keys(groups));
  });
}

/** An agent that drover launches counts as present only while it has work, since it may never be launched again. */
function presentAgents(root: string): Agent[] {
  const holders = [...readAllWork(root).values(), ...Object.values(readView(root).ledger.leases)];
  const working = new Set(holders.map(({ agent }) => agent));
  return listAgents(root).filter(({ name, runtime }) => runtime === undefined || working.has(name));
}

function unknownAddress(root: string, address: string, groups: string[]): DroverError {
  const roles = presentAgents(root).flatMap(({ role }) => (role ? [`@${role}`] : []));
  const known = [...new Set([HUMAN, ...agentNames(root), '@all', ...roles, ...groups])];
  const hint = `${didYouMean(address, known)}You can write to ${listSome(known, 12)}, queue:NAME or channel:NAME.`;
  return new DroverError('not_found', `nobody is called ${address}`, hint);
}
