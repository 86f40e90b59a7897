// Loaded into drover with --require. FAULT is "kill N", "ENOSPC N" or "EROFS N": the Nth write is the last, or the first
// to fail. Each write is a line of the file FAULT_LOG, to which fault-git.sh adds the git commands. Writes to paths that
// match FAULT_SPARES are not counted.
const fs = require('node:fs');

const [fault, number] = process.env.FAULT.split(' ');
// Children are left alone.
delete process.env.NODE_OPTIONS;
if (fault === 'kill') process.env.FAULT_PID = String(process.pid);

const WRITES = {
  kill: ['renameSync', 'appendFileSync', 'unlinkSync', 'writeFileSync', 'copyFileSync', 'rmSync'],
  ENOSPC: ['writeFileSync', 'appendFileSync'],
  EROFS: ['renameSync', 'appendFileSync', 'unlinkSync'],
}[fault];
const SPARED = new RegExp(process.env.FAULT_SPARES);
const log = fs.openSync(process.env.FAULT_LOG, 'a');

/** Node makes some of these functions out of others, as appendFileSync out of writeFileSync. */
let isInsideWrite = false;

for (const name of WRITES) {
  const real = fs[name];
  fs[name] = (...args) => {
    if (isInsideWrite) return real(...args);

    isInsideWrite = true;
    try {
      return write(name, real, args);
    } finally {
      isInsideWrite = false;
    }
  };
}

function write(name, real, args) {
  const path = String(name === 'renameSync' || name === 'copyFileSync' ? args[1] : args[0]);
  if (!isCounted(name, path)) return real(...args);

  if (fault === 'kill') {
    real(...args);
    return isDue(name, path) ? process.kill(process.pid, 'SIGKILL') : undefined;
  }
  if (!isDue(name, path)) return real(...args);

  // A full disk takes a part of what is written.
  if (fault === 'ENOSPC') real(path, args[1].slice(0, args[1].length / 2), ...args.slice(2));
  throw Object.assign(new Error(`${fault}: cannot write ${path}`), { code: fault });
}

function isCounted(name, path) {
  if (SPARED.test(path)) return false;
  if (name === 'unlinkSync' || name === 'rmSync') return fs.existsSync(path);
  // Nobody reads a temporary file, so a kill after writing one is the same as a kill before.
  return !(fault === 'kill' && name === 'writeFileSync' && path.includes('.drover-tmp'));
}

function isDue(name, path) {
  fs.writeSync(log, `${name.replace('Sync', '')} ${path}\n`);
  return fs.readFileSync(process.env.FAULT_LOG, 'utf8').split('\n').length > Number(number);
}
