// Loaded into drover with --require. FAULT is "kill N", "ENOSPC N" or "EROFS N": the Nth write is the last, or the first to fail.
const fs = require('node:fs');

const [fault, number] = process.env.FAULT.split(' ');
const { writeSync } = fs;
// Children are left alone.
delete process.env.NODE_OPTIONS;

const WRITES = {
  kill: ['renameSync', 'appendFileSync', 'unlinkSync'],
  ENOSPC: ['writeFileSync', 'appendFileSync'],
  EROFS: ['renameSync', 'appendFileSync', 'unlinkSync'],
}[fault];
const PASSED_OVER = new RegExp(process.env.FAULT_SPARES);
let count = 0;

for (const name of WRITES) {
  const real = fs[name];
  const write = (path, ...rest) => {
    const isCounted =
      !PASSED_OVER.test(name === 'renameSync' ? rest[0] : path) && (name !== 'unlinkSync' || fs.existsSync(path));
    const isDue = isCounted && ++count >= Number(number);
    if (isDue) writeSync(2, 'FAULT\n');
    if (!isDue || fault === 'kill') {
      real(path, ...rest);
      return isDue ? process.kill(process.pid, 'SIGKILL') : undefined;
    }

    // A full disk takes a part of what is written.
    if (fault === 'ENOSPC') real(path, rest[0].slice(0, rest[0].length / 2), ...rest.slice(1));
    throw Object.assign(new Error(`${fault}: cannot write ${path}`), { code: fault });
  };
  // appendFileSync is made of writeFileSync.
  fs[name] = (...args) => (name === 'writeFileSync' && args[2]?.flag === 'a' ? real(...args) : write(...args));
}
