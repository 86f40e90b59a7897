import { DroverError } from '../../../platform/errors.js';
import { invoke, type Steer } from '../../definition/define.js';

/** Invokes the command behind a board's key or button. The commands are loaded on first use. */
export const steer: Steer = async ({ root: cwd, env, actor }, name, input) => {
  const groups = await Promise.all([
    import('../records/agent.js'),
    import('../records/mail.js'),
    import('../records/queue.js'),
    import('../records/review.js'),
    import('../records/task.js'),
  ]);
  const command = groups.flatMap(({ commands }) => commands).find((each) => each.name === name);
  if (!command) throw new DroverError('not_found', `there is no command ${name}`, 'See `drover --help`.');
  return command.render(await invoke(command, input, { cwd, env, as: actor }));
};
