// The demo's stand-in for a model. It gets what any runtime gets: a worktree, a prompt and the `drover` command.
import { execFileSync } from 'node:child_process';
import { appendFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as think } from 'node:timers/promises';

const task = process.env.DROVER_TASK;
const prompt = readFileSync(process.env.DROVER_PROMPT_FILE, 'utf8');
const drover = (...args) => execFileSync('drover', args);

function writeTest(name, module, call, expected) {
  const lines = [
    "import assert from 'node:assert/strict';",
    "import { test } from 'node:test';",
    `import * as ${module} from '../src/${module}.js';`,
    '',
    `test('${name}', () => assert.deepEqual(${module}.${call}, ${expected}));`,
  ];
  writeFileSync(`test/${name}.test.js`, `${lines.join('\n')}\n`);
}

const steps = {
  'shop.tax': () => {
    appendFileSync('src/price.js', 'export const withTax = (cents) => Math.round(cents * 1.2);\n');
    writeTest('tax', 'price', 'withTax(500)', 600);
    return 'Added withTax, at 20%.';
  },

  'shop.discount': () => {
    appendFileSync('src/price.js', 'export const discounted = (cents) => (cents >= 1000 ? cents - 100 : cents);\n');
    writeTest('discount', 'price', 'discounted(1000)', 900);
    return 'Added discounted: 1.00 off from 10.00.';
  },

  'shop.stock': () => {
    if (!existsSync('src/stock.js')) {
      writeFileSync(
        'src/stock.js',
        'export const inStock = (items) => items.filter((item) => item.left >= item.count);\n',
      );
      drover('task', 'note', task, 'src/stock.js is written; its test is next.');
      process.kill(process.pid, 'SIGKILL');
    }
    writeTest('stock', 'stock', 'inStock([{ left: 0, count: 1 }])', '[]');
    return 'Found src/stock.js from the attempt that crashed, and added its test.';
  },

  'shop.receipt': () => {
    const hasSeenFailure = prompt.includes('Total 12.5');
    const amount = hasSeenFailure ? '(cents / 100).toFixed(2)' : 'cents / 100';
    writeFileSync('src/receipt.js', `export const receipt = (cents) => 'Total ' + ${amount};\n`);
    writeTest('receipt', 'receipt', 'receipt(1250)', "'Total 12.50'");
    return hasSeenFailure ? 'The test showed 12.5 for 12.50, so amounts now have two decimals.' : 'Added receipt.';
  },

  'shop.checkout': () => {
    const lines = [
      "import { discounted, subtotal, withTax } from './price.js';",
      "import { receipt } from './receipt.js';",
      "import { inStock } from './stock.js';",
      '',
      'export const checkout = (items) => receipt(withTax(discounted(subtotal(inStock(items)))));',
    ];
    writeFileSync('src/checkout.js', `${lines.join('\n')}\n`);
    writeTest('checkout', 'checkout', 'checkout([{ cents: 500, count: 2, left: 9 }])', "'Total 10.80'");
    return 'Added checkout, from the four parts that landed before it.';
  },
};

await think(700);
drover('done', '--summary', steps[task]());
