import { fork } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, readdirSync, renameSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { writeAtomic } from '../../src/platform/disk/files.js';
import { tryLock, withLock } from '../../src/platform/disk/lock.js';
import { scratch } from '../support/project.js';

const LONG_AGO = new Date(2000, 1);

function racer() {
  const child = fork(join(import.meta.dirname, '../support/programs/lock-racer.mjs'), { execArgv: [] });
  onTestFinished(() => void child.kill('SIGKILL'));
  const ask = async (message) => {
    child.send(message);
    return (await once(child, 'message'))[0];
  };
  return { child, ask };
}

async function heldLock() {
  const lock = join(scratch(), 'lock');
  const holder = racer();
  await holder.ask({ lock, hold: true });
  return { lock, holder: holder.child, token: readdirSync(lock)[0] };
}

test("300 rounds of 8 processes on a dead holder's lock never have two holders", async () => {
  const { lock: dead, holder } = await heldLock();
  holder.kill('SIGKILL');
  await once(holder, 'exit');

  const racers = Array.from({ length: 8 }, racer);
  const folder = scratch();
  const answers = [];
  for (let round = 0; round < 300; round++) {
    const lock = join(folder, `lock-${round}`);
    cpSync(dead, lock, { recursive: true });
    answers.push(...(await Promise.all(racers.map(({ ask }) => ask({ lock, witness: `${lock}.witness` })))));
  }
  expect(answers.filter((wasAlone) => wasAlone === true)).toHaveLength(2400);
});

test("age never breaks a live owner's lock, and the refusal names the owner", async () => {
  const { lock, holder } = await heldLock();
  holder.kill('SIGSTOP');
  utimesSync(lock, LONG_AGO, LONG_AGO);

  await expect(withLock(lock, () => {}, 50)).rejects.toThrow(`held by process ${holder.pid}`);
});

test('a recycled pid does not keep a lock', async () => {
  const { lock, token } = await heldLock();
  renameSync(join(lock, token), join(lock, token.replace(/_\d+_/, '_1_')));

  expect(await withLock(lock, () => 'mine')).toBe('mine');
});

test('an owner that cannot be seen keeps its lock until its heartbeat stops', async () => {
  const lock = join(scratch(), 'lock');
  mkdirSync(lock);
  writeFileSync(join(lock, '1_1_1_1_abcd_another-host'), '');
  expect(await tryLock(lock)).toBeUndefined();

  utimesSync(lock, LONG_AGO, LONG_AGO);
  expect(await withLock(lock, () => 'mine')).toBe('mine');
});

test('an empty lock folder is free', async () => {
  const lock = join(scratch(), 'lock');
  mkdirSync(lock);
  expect(await withLock(lock, () => 'mine')).toBe('mine');
});

test('a process that has lost its lock writes nothing', async () => {
  const folder = scratch();
  const writing = withLock(join(folder, 'lock'), () => {
    rmSync(join(folder, 'lock'), { recursive: true });
    writeAtomic(join(folder, 'file'), 'late');
  });

  await expect(writing).rejects.toThrow('lost the lock');
  expect(existsSync(join(folder, 'file'))).toBe(false);
});

test('calls within one process take turns too', async () => {
  const lock = join(scratch(), 'lock');
  let count = 0;
  const increment = async () => {
    const before = count;
    await new Promise(setImmediate);
    count = before + 1;
  };

  await Promise.all(Array.from({ length: 20 }, () => withLock(lock, increment)));
  expect(count).toBe(20);
});
