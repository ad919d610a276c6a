import { readFileSync, writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { publicNames } from './public-names.js';

const FILE = 'test/released/names.txt';

it('keeps every name that has been released, with its type', () => {
  const today = publicNames();
  const released = readFileSync(FILE, 'utf8').trim().split('\n');
  const lost = released.flatMap((line) => {
    const [owner = '', ...names] = line.split('\t');
    const kept = today.get(owner);
    return kept ? names.filter((name) => !kept.includes(name)).map((name) => `${owner}: ${name}`) : owner;
  });
  expect(released.length).toBeGreaterThan(100);
  expect(lost).toEqual([]);
  // Only after the check, so that the list can gain names and never lose one.
  if (process.env.RELEASE) writeFileSync(FILE, [...today].map((list) => `${list.flat().join('\t')}\n`).join(''));
});
