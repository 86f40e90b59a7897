import assert from 'node:assert/strict';
import { test } from 'node:test';
import { subtotal } from '../src/price.js';

test('adds up a basket', () => {
  assert.equal(subtotal([{ cents: 250, count: 2 }]), 500);
});
