import { spawnSync } from 'node:child_process';
import { ensureForge, whyNoForge } from '../image/forge.js';
import { ensureImage, whyNoLab } from '../image/image.js';
import { allPackages, corePackages } from '../image/packages.js';
import { foreground, inLabNamespace } from './enter.js';

const vitest = [process.execPath, 'node_modules/vitest/vitest.mjs', 'run'];
const program = (name: string) => [process.execPath, '--import', 'tsx', `test/lab/run/${name}.ts`];

function build(): void {
  const { status } = spawnSync('npm run --silent build', {
    stdio: 'inherit',
    shell: true,
  });
  if (status !== 0) throw new Error('The build failed.');
}

function inLab(command: string[]): Promise<number> {
  const obstacle = whyNoLab();
  if (obstacle) throw new Error(`The lab cannot run on this machine: ${obstacle}.`);
  const noForge = whyNoForge();
  if (!noForge) return inLabNamespace([...ensureImage(allPackages), ensureForge()], command);
  const gap = `The scenarios on programs from conda-forge cannot run: ${noForge}.`;
  if (process.env.CI === 'true') throw new Error(gap);
  console.error(gap);
  return inLabNamespace(ensureImage(allPackages), command);
}

async function testEverything(args: string[]): Promise<number> {
  const obstacle = whyNoLab();
  const quick = await foreground([...vitest, '--project', 'quick', '--project', 'bot', ...args]);
  // Half an hour of lab output would bury the failure.
  if (quick !== 0) return quick;
  if (!obstacle) return inLab([...vitest, '--project', 'lab', ...args]);
  const rule = '!'.repeat(100);
  console.error(
    `\n${rule}\nTHE LAB TESTS DID NOT RUN: ${obstacle}.\nNo diagnosis was tested on real servers.\n${rule}`,
  );
  return process.env.CI === 'true' ? 1 : 0;
}

async function demo(args: string[]): Promise<number> {
  const obstacle = whyNoLab();
  if (!obstacle) return inLabNamespace(ensureImage(corePackages), [...program('demo'), ...args]);
  if (args.includes('--record')) throw new Error(`Recording needs the lab, and ${obstacle}.`);
  console.log(`The lab cannot run here: ${obstacle}.\nThis is a replay of the same incident, recorded in the lab.\n`);
  const code = await foreground([process.execPath, 'dist/cli/main.js', 'replay', 'test/lab/demo.recording.json']);
  return code === 1 ? 0 : 1;
}

const commands: Record<string, (args: string[]) => Promise<number>> = {
  test: testEverything,
  'test:lab': (args) => inLab([...vitest, '--project', 'lab', ...args]),
  lab: (args) => inLab([...program('one-scenario'), ...args]),
  'bench:accuracy': (args) => inLab([...program('bench'), ...args]),
  'bench:alerts': (args) => inLab([...program('bench-alerts'), ...args]),
  bench: (args) => inLab([...program('../bench/main'), ...args]),
  'record:model': (args) => inLab([...program('record-for-model'), ...args]),
  demo,
};

try {
  const [name = '', ...args] = process.argv.slice(2);
  const command = commands[name];
  if (!command) throw new Error(`Choose one of: ${Object.keys(commands).join(', ')}`);
  if (!process.env.LAB_NO_BUILD && !args.includes('--arrange')) build();
  process.exitCode = await command(args);
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 2;
}
