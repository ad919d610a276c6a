import { CannotCheck } from '../../remote/cannot-check.js';
import { sh } from '../../remote/script.js';
import type { Destination } from '../../remote/shell.js';
import { messageOf } from '../../text/user-error.js';
import type { Store } from '../database/store.js';
import { dialable } from '../http/admin-api.js';
import { destinationOf } from '../net/address.js';
import type { Host } from '../scope.js';
import { within } from '../within.js';
import { decode, encode, type Reply } from './protocol.js';

/** Redis answers in well under a millisecond. The rest is for SSH and a loaded host. */
export const PATIENCE_SECONDS = 1.2;
const CONNECT_SECONDS = 3;
const MAX_BYTES = 4 * 1024 * 1024;

/** Sends the commands and gives the replies that come in time. It needs no redis-cli, and so shows no password in a process list. */
export async function ask(store: Store, commands: string[][]): Promise<Reply[]> {
  const { login } = store;
  const auth = login?.password === undefined ? [] : [['AUTH', ...(login.user ? [login.user] : []), login.password]];
  const request = encode([...auth, ...commands, ['QUIT']]);
  const host = login?.via ? login.from : store.host;
  const to = destination(store);
  const bytes = await tunnelled(host, to, request).catch((error: unknown) => {
    if (error instanceof CannotCheck && 'ip' in to) return throughBash(host, to, request);
    throw new CannotCheck(
      `cannot connect to ${store.address}: ${messageOf(error)}`,
      `Let ${host.config.user} connect to it from ${host.name}.`,
    );
  });
  return decode(bytes).slice(auth.length);
}

/** A Unix socket is usually closed to whydown's login, and the same server's port is not. */
function destination({ address, listeners, process }: Store): Destination {
  const tcp = listeners.find(({ local, pids }) => !local.startsWith('unix:') && pids.includes(process?.pid ?? 0));
  return destinationOf(address.startsWith('unix:') && tcp ? dialable(tcp.local) : address);
}

async function tunnelled(host: Host, to: Destination, request: string): Promise<Buffer> {
  const done = new AbortController();
  try {
    const stream = await within(CONNECT_SECONDS, host.dial(to, done.signal));
    if (!stream) throw new Error('no answer');
    const chunks: Buffer[] = [];
    let size = 0;
    const ended = new Promise<void>((resolve) => {
      stream
        .on('error', () => resolve())
        .on('end', resolve)
        .on('close', resolve);
      stream.on('data', (chunk: Buffer) => {
        size += chunk.length;
        if (size <= MAX_BYTES) chunks.push(chunk);
        else resolve();
      });
    });
    stream.write(request);
    await within(PATIENCE_SECONDS, ended);
    return Buffer.concat(chunks);
  } finally {
    done.abort();
  }
}

/** For an sshd that forbids forwarding. */
async function throughBash(host: Host, { ip, port }: { ip: string; port: number }, request: string): Promise<Buffer> {
  const talk = 'exec 3<>"/dev/tcp/$1/$2" || exit 99; cat >&3; timeout "$3" cat <&3 | base64';
  const { replies } = await host.run({
    replies: sh`printf %s ${request} | bash -c ${talk} bash ${ip} ${port} ${PATIENCE_SECONDS}`,
  });
  if (replies.code === 0 && replies.stderr === '') return Buffer.from(replies.stdout, 'base64');
  throw new CannotCheck(
    `cannot connect from ${host.name}: ${replies.stderr.trim()}`,
    'Allow TCP forwarding in its sshd.',
  );
}
