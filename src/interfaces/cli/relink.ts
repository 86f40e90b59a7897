/** A program that runs in an agent's worktree after `worktree.setup`. */
import { relinkPackages } from '../../engine/worktrees/linked-packages.js';
import { checkoutAt } from '../../platform/disk/checkout.js';

const checkout = checkoutAt(process.cwd());
if (checkout) relinkPackages(checkout);
