import { defineConfig } from 'vitest/config';

// The tests of real agent CLIs run only through test/agents/run.mjs, which gives them a network of their own.
const withAgents = Boolean(process.env.AGENTS_FOLDER);

export default defineConfig({
  test: {
    include: [withAgents ? 'test/agents/**/*.test.ts' : 'test/**/*.test.ts'],
    exclude: withAgents ? [] : ['test/agents/**'],
    setupFiles: ['test/support/setup.ts'],
    // A guard against hangs. No test asserts on time.
    testTimeout: Number(process.env.TEST_TIMEOUT ?? 180_000),
    hookTimeout: 60_000,
    maxWorkers: withAgents ? 2 : 3,
  },
});
