import type { Feature } from '../engine/rules/feature.js';
import { DroverError } from '../platform/errors.js';
import type { Context } from '../records/project.js';
import { forecast } from './forecast/feature.js';
import { github } from './github/feature.js';
import { history } from './history/feature.js';
import { hosts } from './hosts/feature.js';
import type { Imported, Importing } from './imports/import.js';
import { notifications } from './notifications/feature.js';
import { planning } from './planning/feature.js';
import { proxy } from './proxy/proxy.js';
import { pruning } from './pruning/feature.js';
import { spares } from './spares/feature.js';
import { steps } from './steps/feature.js';
import { testGuard } from './test-guard/feature.js';

/** The one list of what is plugged into the engine. Deleting a feature's folder and its lines here removes it. */
export const FEATURES: (Feature & Partial<Operations>)[] = [
  history,
  forecast,
  hosts,
  github,
  steps,
  planning,
  testGuard,
  notifications,
  proxy,
  pruning,
  spares,
];

/** What commands ask of a feature that may have been left out. */
interface Operations {
  /** Exchanges the plans with a git remote. */
  sync: (context: Context, remote: string) => Promise<{ received: string[]; sent: string[] }>;
  settleConflict: (context: Context, id: string, takesOther: boolean) => Promise<void>;
  /** Wins a task against other machines, and then does `begin` with it. With no id, wins the best one under `within`. */
  withLease: <T>(
    context: Context,
    wanted: { id?: string; within?: string },
    begin: (id: string) => Promise<T>,
  ) => Promise<T>;
  /** With `every`, also adds the task that does so again and again, and gives its id as `patrol`. */
  importIssues: (
    context: Context,
    source: { repo: string; label?: string; every?: string },
    importing: Importing,
  ) => Promise<{ imported: Imported; patrol?: string }>;
}

export function operation<Name extends keyof Operations>(name: Name): Operations[Name] {
  const offered: Partial<Operations> | undefined = FEATURES.find((feature) => feature[name]);
  if (offered?.[name]) return offered[name] as Operations[Name];
  throw new DroverError(
    'usage',
    `this build of drover has no feature that offers ${name}`,
    'Install the full package.',
  );
}
