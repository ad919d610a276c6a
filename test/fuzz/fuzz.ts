import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import type { LogLine } from '../../src/probes/host/log-file.js';
import { CannotCheck } from '../../src/remote/cannot-check.js';
import { UserError } from '../../src/text/user-error.js';

const seed = Number(process.env.FUZZ_SEED ?? 1);
const numRuns = Number(process.env.FUZZ_RUNS ?? 40);

// One long text is timed against this many short ones. Linear work gives a ratio of 1, and quadratic work of 64.
const GROWTH = 64;
// Caches and the collector alone can bring linear work to 10.
const WORST_RATIO = 20;
const LONG_CHARACTERS = 32_768;
const MANY_LINES = 2048;
// Less than this is too little to measure. A slow machine only makes more comparisons.
const NOISE_MICROSECONDS = 15_000;
const AWKWARD = [
  ...' \t\n\r\0"\'\\()[]{}<>;:,.=#$%&*+-/?@^_|019aA\ufffd\ud800',
  '__proto__',
  'constructor',
  '9'.repeat(30),
];

type Parser = (text: string) => unknown;

/** Lines of any length, so that a parser does not pass merely because the log's reader cuts them. */
export const linesOf = (text: string): LogLine[] =>
  text.split('\n').map((line, index) => ({ text: line, time: 1_800_000_000 + index / 100 }));

/** Tests that damaged copies of the samples are read or clearly refused, in time that grows with their size alone. */
export function fuzz(name: string, parser: Parser, samples: string[], longest = LONG_CHARACTERS): void {
  const parse: Parser = (text) => {
    try {
      parser(text);
    } catch (error) {
      if (!(error instanceof CannotCheck || error instanceof UserError)) throw error;
    }
  };
  const tokenised = samples.map((sample) => sample.match(/[a-z]+|\d+|[\s\S]/gi) ?? []);
  const anywhere = tokenised.flatMap((tokens) => tokens.map((_, at) => ({ tokens, at })));
  const place = fc.noBias(fc.constantFrom(...anywhere));

  describe(name, () => {
    test('survives damage', () => {
      const piece = fc.constantFrom(...AWKWARD, ...new Set(tokenised.flat()));
      const edit = fc.tuple(fc.nat(), fc.nat(4), fc.array(piece, { maxLength: 3 }));
      const damaged = fc
        .tuple(fc.constantFrom(...tokenised), fc.array(edit, { maxLength: 6 }))
        .map(([sample, edits]) =>
          edits
            .reduce((tokens, [at, cut, put]) => tokens.toSpliced(at % (tokens.length + 1), cut, ...put), sample)
            .join(''),
        );
      fc.assert(
        fc.property(damaged, (text) => void parse(text)),
        { seed, numRuns: numRuns * 5 },
      );
    });

    test('takes linear time when a piece is repeated', () => {
      const pieces = fc.tuple(
        place,
        fc.integer({ min: 0, max: 4 }),
        fc.noBias(fc.constantFrom(...AWKWARD)),
        fc.boolean(),
      );
      const slow = fc.sample(pieces, { seed, numRuns }).flatMap(([{ tokens, at }, length, awkward, cut]) => {
        const [before, after] = [tokens.slice(0, at).join(''), cut ? '' : tokens.slice(at + length).join('')];
        const piece = tokens.slice(at, at + length).join('') || awkward;
        const times = Math.floor((longest - before.length - after.length) / piece.length);
        return outgrows(parse, (count) => before + piece.repeat(count) + after, times)
          ? JSON.stringify({ before: before.slice(-40), piece, after: after.slice(0, 15) })
          : [];
      });
      expect(slow).toEqual([]);
    });

    test('takes linear time when a whole sample is repeated', () => {
      const slow = samples.filter((sample) =>
        outgrows(parse, (count) => `${sample}\n`.repeat(count), Math.ceil(MANY_LINES / sample.split('\n').length)),
      );
      expect(slow).toEqual([]);
    });
  });
}

export function outgrows(parse: Parser, textOf: (count: number) => string, count: number): boolean {
  const [long, short] = [textOf(count), textOf(Math.ceil(count / GROWTH))];
  const cpu = (text: string, times: number): number => {
    const before = process.cpuUsage();
    for (let turn = 0; turn < times; turn++) parse(text);
    const { user, system } = process.cpuUsage(before);
    return user + system;
  };
  // A collection of garbage can spoil one comparison, so it takes three in a row.
  return [1, 2, 3].every(() => {
    const spent = cpu(long, 1);
    return spent > NOISE_MICROSECONDS && spent > WORST_RATIO * cpu(short, GROWTH);
  });
}
