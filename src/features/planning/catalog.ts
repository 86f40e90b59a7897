/** What `plan list` and `plan show` say of a template or a role. */

import { fieldsOf } from '../../bridges/importers/items/item.js';
import { FOREIGN_TEMPLATE, readDocument } from '../../bridges/templates/document.js';
import { DroverError } from '../../platform/errors.js';
import { oneLine } from '../../platform/text/terminal.js';
import { findRole } from '../../records/library/roles.js';
import type { Shelved } from '../../records/library/shelves.js';
import type { Source } from '../../records/plans/source.js';
import { readSource } from './load.js';

export interface TemplateView extends Shelved {
  description: string;
  vars?: Source['vars'];
  problem?: string;
}

/** A file that cannot be read gets a `problem`, so that the other files are still listed. */
export function describeShelved(root: string | undefined, item: Shelved, isRole: boolean): TemplateView {
  try {
    if (isRole) return { ...item, description: findRole(root, item.name)?.description ?? '' };
    if (FOREIGN_TEMPLATE.test(item.path)) {
      const { data } = readDocument(item.path, item.path);
      const description = String(data.description ?? fieldsOf(data.template).description ?? '');
      return { ...item, description: oneLine(description, 100) };
    }

    const { keys, heading, vars } = readSource(root, { path: item.path, file: item.path });
    return { ...item, description: String(keys.description ?? heading ?? ''), vars };
  } catch (error) {
    if (!(error instanceof DroverError)) throw error;
    return { ...item, description: '', problem: error.message };
  }
}
