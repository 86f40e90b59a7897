// Commands that write only files.
import * as drover from '../../../../src/index.js';
import { type Case, reconcile } from './case.js';

export async function backlog(project) {
  const cwd = project.root;
  project.task('free', { files: ['a'] }, 'Text');
  project.task('held', { files: ['b'] });
  project.task('failed', { status: 'failed' });
  project.task('plan');
  project.task('wisp', { ephemeral: true, status: 'draft' });
  project.task('wisp.a', { ephemeral: true, parent: 'wisp', status: 'done' });
  project.task('old', { status: 'done' });
  project.task('old.a', { status: 'done', parent: 'old' });
  await drover.setTask({ id: 'wisp', values: { status: 'cancelled' } }, { cwd });
  project.write('../p.md', '## One\n## Two\n- needs: one\n');
  project.write('../i.csv', 'id,title,parent\ni,I,\nj,J,i\n');
  await drover.takeTask({ id: 'held' }, { cwd, as: 'ada' });
  await drover.setState({ key: 'key', value: 1 }, { cwd });
}

/** The reconciler releases the claims of a task that nobody works on. The draft keeps it from starting the task. */
async function oneHeldTask(project) {
  project.task('held', { files: ['b'] });
  await drover.takeTask({ id: 'held' }, { cwd: project.root, as: 'ada' });
  project.task('later', { status: 'draft' });
  await drover.setTask({ id: 'held', values: { needs: ['later'] } }, { cwd: project.root });
}

async function mailForAda(project) {
  await backlog(project);
  const { id } = await drover.sendMail({ to: 'ada', subject: 'Hello' }, { cwd: project.root });
  return { id };
}

async function openQuestion(project) {
  await backlog(project);
  await drover.ask({ question: 'Why' }, { cwd: project.root, as: 'ada' });
  const [{ id }] = await drover.listInbox({}, { cwd: project.root });
  return { id };
}

async function importedCommands(project) {
  project.task('foreign', { awaits_consent: true });
  project.task('foreign.a', { parent: 'foreign', run: 'true', awaits_consent: true });
}

async function planWithCollision(project) {
  project.write('../p.md', '## One\n- files: a\n## Two\n- files: a\n');
}

const hookInput = (payload) => (project) => JSON.stringify({ cwd: project.root, ...payload });

async function deliveredMail(project) {
  await mailForAda(project);
  const input = hookInput({ hook_event_name: 'PostToolUse' })(project);
  await project.start(['hook', 'codex', '--as', 'ada'], { input }).ended;
}

/** The commands that agents and people type most. */
const EVERYDAY: Case[] = [
  {
    line: 'task add New --id new --parent plan',
    again: (at) => drover.addTask({ title: 'New', id: 'new', parent: 'plan' }, at),
  },
  {
    line: 'task set free priority=0 body=Changed',
    again: (at) => drover.setTask({ id: 'free', values: { priority: 0, body: 'Changed' } }, at),
  },
  { line: 'task take free --as bob', again: (at) => drover.takeTask({ id: 'free' }, at), killsInLocks: true },
  {
    line: 'task release held --as ada',
    again: (at) => drover.releaseTask({ id: 'held' }, at),
    given: oneHeldTask,
    finish: reconcile,
  },
  {
    line: 'task note free Noted',
    again: (at) => drover.noteTask({ id: 'free', text: 'Noted' }, at),
    addsEachTime: true,
  },
  { line: 'task retry failed', again: (at) => drover.retryTask({ id: 'failed' }, at) },
  { line: 'task archive', again: (at) => drover.archiveTasks({}, at) },
  { line: 'plan apply ../p.md', again: (at) => drover.applyPlan({ plan: '../p.md' }, at) },
  { line: 'plan squash wisp', again: (at) => drover.squashPlan({ id: 'wisp' }, at), addsEachTime: true },
  { line: 'import ../i.csv', again: (at) => drover.importTasks({ path: '../i.csv' }, at) },
  { line: 'claim add x --as bob', again: (at) => drover.addClaim({ paths: ['x'] }, at) },
  { line: 'claim release --as ada', again: (at) => drover.releaseClaim({}, at) },
  {
    line: 'mail send ada,human -s Hello',
    again: (at) => drover.sendMail({ to: 'ada,human', subject: 'Hello' }, at),
    addsEachTime: true,
  },
  { line: 'ask Why --as ada', again: (at) => drover.ask({ question: 'Why' }, at), addsEachTime: true },
  {
    line: 'done held --unchanged Fine --as ada',
    again: (at) => drover.done({ id: 'held', unchanged: 'Fine' }, at),
    given: oneHeldTask,
    finish: reconcile,
    addsEachTime: true,
  },
  {
    line: 'state set key 2 --if-version 1',
    again: (at) => drover.setState({ key: 'key', value: 2, if_version: 1 }, at),
    refusal: 'version_moved',
  },
  { line: 'memory add Learned', again: (at) => drover.addMemory({ text: 'Learned' }, at), addsEachTime: true },
  { line: 'config set jobs 7', again: (at) => drover.setConfig({ key: 'jobs', value: '7' }, at) },
];

const OTHERS: Case[] = [
  { line: 'task approve foreign', given: importedCommands, again: (at) => drover.approveTask({ id: 'foreign' }, at) },
  // Waiting is a sign of life, which makes a new agent known.
  { line: 'task wait old --as bob', again: (at) => drover.waitForTasks({ ids: ['old'] }, at) },
  {
    line: 'plan check ../p.md --fix',
    given: planWithCollision,
    again: (at) => drover.checkPlan({ plan: '../p.md', fix: true }, at),
  },
  { line: 'export ../out.csv', again: (at) => drover.exportTasks({ out: '../out.csv' }, at) },
  { line: 'claim mark warning x --as ada', again: (at) => drover.markClaim({ kind: 'warning', path: 'x' }, at) },
  { line: 'queue pause', again: (at) => drover.pauseQueue({}, at) },
  {
    line: 'queue resume',
    given: (project) => drover.pauseQueue({}, { cwd: project.root }),
    again: (at) => drover.resumeQueue({}, at),
  },
  {
    line: 'resume',
    given: async (project) => {
      const pause = { reason: 'limited', hint: '', count: 1, until: '2999-01-01T00:00:00Z' };
      project.write('.plans/live/stalls.json', JSON.stringify({ 'runtime:claude': pause }));
    },
    again: (at) => drover.resume({}, at),
  },
  {
    line: 'plan tick todo.md',
    given: async (project) => {
      project.write('todo.md', '- [ ] Paint\n');
      await drover.importTasks({ path: 'todo.md' }, { cwd: project.root });
      project.edit(project.taskFile('paint'), 'status: open', 'status: done');
    },
    again: (at) => drover.tickPlan({ plan: 'todo.md' }, at),
  },
  { line: 'say Working --as ada', again: (at) => drover.say({ text: 'Working' }, at) },
  { line: 'handoff Halfway --as ada', again: (at) => drover.handoff({ note: 'Halfway' }, at) },

  { line: 'mail read ID --as ada', given: mailForAda, again: (at, id) => drover.readMail({ id }, at) },
  {
    line: 'mail wait --timeout 1s --as ada',
    given: mailForAda,
    again: (at) => drover.waitForMail({ timeout: '1s' }, at),
  },
  {
    line: 'mail reply ID -m Because',
    when: 'to a question',
    given: openQuestion,
    again: (at, id) => drover.replyMail({ id, body: 'Because' }, at),
    addsEachTime: true,
  },
  {
    line: 'agent nudge ada Hurry',
    again: (at) => drover.nudgeAgent({ name: 'ada', text: 'Hurry' }, at),
    addsEachTime: true,
  },

  {
    line: 'hook claude --as bob',
    when: 'before an edit',
    input: hookInput({ hook_event_name: 'PreToolUse', tool_name: 'Write', tool_input: { file_path: 'x' } }),
  },
  {
    line: 'hook codex --as ada',
    when: 'at the end of a turn',
    given: deliveredMail,
    input: hookInput({ hook_event_name: 'Stop' }),
  },
  {
    line: 'hook gemini --as ada',
    when: 'after a tool',
    given: mailForAda,
    input: hookInput({ hook_event_name: 'AfterTool' }),
  },
  {
    line: 'hook opencode --as ada',
    when: 'at the start of a session',
    given: mailForAda,
    input: hookInput({ hook_event_name: 'SessionStart' }),
  },
  // It logs its refusal.
  { line: 'hook pre-commit --as bob', input: () => 'b\0', status: 3 },
];

export const RECORD_CASES: Case[] = [
  ...EVERYDAY.map((each) => ({ given: backlog, fillsDiskByDefault: true, ...each })),
  ...OTHERS.map((each) => ({ given: backlog, ...each })),
];
