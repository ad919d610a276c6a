import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { cacheDir, script } from './image.js';

/** Programs and versions that Debian does not have, each with its packages on conda-forge. */
const PROGRAMS = {
  caddy: ['caddy=2.11.2'],
  consul: ['consul=1.7.3'],
  kubernetes: ['kubernetes-server=1.34.3', 'kubernetes-client=1.34.3', 'etcd=3.4.16'],
  mysql: ['mysql-server=8.4.2', 'mysql-client=8.4.2'],
  postgresql: ['postgresql=18.6'],
  traefik: ['traefik=3.7.1'],
  'traefik-2': ['traefik=2.11.2'],
  valkey: ['valkey-server=9.1.0'],
};

export type ForgeProgram = keyof typeof PROGRAMS;

const FOLDER = '/usr/lib/forge';

/** Where a lab host has the program's `bin`. It is on no PATH. */
export function forgeFolder(program: ForgeProgram): string {
  return `${FOLDER}/${program}`;
}

const layer = join(
  cacheDir,
  `forge-${createHash('sha256').update(JSON.stringify(PROGRAMS)).digest('hex').slice(0, 8)}`,
);

/** Why this machine cannot have those programs, or undefined if it can. */
export function whyNoForge(): string | undefined {
  if (existsSync(layer)) return undefined;
  if (process.arch !== 'x64') return 'they need an x86-64 machine';
  return spawnSync('micromamba', ['--version']).status === 0 ? undefined : 'they need micromamba on the PATH';
}

/** Installs them once, and returns the layer that holds them. */
export function ensureForge(): string {
  if (existsSync(layer)) return layer;
  mkdirSync(cacheDir, { recursive: true });
  console.error(`Installing into the lab's own image, once: ${Object.keys(PROGRAMS).join(' ')}`);
  const programs = Object.entries(PROGRAMS).map(([name, packages]) => [`${FOLDER}/${name}`, ...packages].join(' '));
  const { status, stderr } = spawnSync(
    'flock',
    [join(cacheDir, 'forge.lock'), 'bash', script('add-forge-layer.sh'), layer, ...programs],
    { encoding: 'utf8', stdio: ['ignore', 'ignore', 'pipe'] },
  );
  if (status !== 0) throw new Error(`The lab's programs could not be installed from conda-forge:\n${stderr}`);
  return layer;
}
