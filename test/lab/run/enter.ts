import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { cacheDir, script } from '../image/image.js';

/** Runs a command on this terminal and returns its exit code. Ctrl-C ends it and this process. */
export async function foreground([command = '', ...args]: string[], env = process.env): Promise<number> {
  const child = spawn(command, args, { stdio: 'inherit', env });
  const [code] = await once(child, 'exit');
  return code ?? 1;
}

/**
 * Runs a command in the outer namespace, where labs can start. Each link from this process down to that namespace's
 * init dies with its parent, so however this process ends, nothing is left running or mounted.
 */
export function inLabNamespace(layers: string[], command: string[]): Promise<number> {
  const scratch = join(cacheDir, 'scratch');
  mkdirSync(scratch, { recursive: true });
  return foreground(
    ['setpriv', '--pdeathsig', 'KILL', 'unshare', '-nmpf', '--kill-child', 'bash', script('enter.sh'), ...command],
    { ...process.env, LAB_SCRATCH: scratch, LAB_LAYERS: layers.join(' ') },
  );
}
