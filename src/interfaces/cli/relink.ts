/** A program that runs in an agent's worktree after `worktree.setup`. Its argument is the user's checkout. */
import { relinkPackages } from '../../engine/worktrees/linked-packages.js';

relinkPackages(process.argv[2] ?? '', process.cwd());
