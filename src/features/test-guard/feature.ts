import type { Feature } from '../../engine/rules/feature.js';
/** Notices work that weakens the tests. The code that does so is loaded only once there is a change to judge. */
export const testGuard: Feature = {
  findWeakening: async (root, change, gates) =>
    change.paths.length > 0 ? (await import('./weakening.js')).findWeakening(root, change, gates) : [],
};
