import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

const LAG_MILLISECONDS = Number(process.env.STAND_IN_LAG ?? 0);

/** Brings out a test that leans on the order of two calls which nothing orders. */
async function lag(): Promise<void> {
  if (LAG_MILLISECONDS > 0 && Math.random() < 0.5) await sleep(Math.random() * LAG_MILLISECONDS);
}

export interface Reply {
  status?: number;
  headers?: Record<string, string>;
  body?: unknown;
}

export interface Fault extends Reply {
  /** How many calls it applies to. Default: one. */
  times?: number;
  /** How many calls pass before it begins. */
  after?: number;
  /** The call takes effect, though its answer is the fault. */
  applied?: boolean;
  /** No answer ever comes. */
  hang?: boolean;
}

/** A loopback server that records its calls and can be told to fail them. */
export abstract class StandIn {
  /** The name of each call that arrived, failed or not. */
  readonly calls: string[] = [];
  /** While true, connections are cut as they come. */
  down = false;
  url = '';
  protected readonly server: Server = createServer(async (request, response) => {
    const body = await text(request).catch(() => undefined);
    await lag();
    if (this.down || body === undefined) return void request.socket.destroy();
    const name = this.nameOf(request);
    this.calls.push(name);
    const planned = this.faults.get(name);
    const fault = planned && planned.after-- <= 0 ? planned : undefined;
    if (fault && --fault.times <= 0) this.faults.delete(name);
    const real = !fault || fault.applied ? this.answer(name, request, body) : {};
    if (fault?.hang) return;
    await lag();
    const { status = 200, headers, body: answer = {} } = fault ?? real;
    response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(answer));
  });
  private readonly faults = new Map<string, Fault & { times: number; after: number }>();

  async start(): Promise<this> {
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
    this.url = `http://127.0.0.1:${(this.server.address() as AddressInfo).port}`;
    return this;
  }

  stop(): void {
    this.server.close().closeAllConnections();
  }

  fail(name: string, fault: Fault): void {
    this.faults.set(name, { times: 1, after: 0, ...fault });
  }

  count(name: string): number {
    return this.calls.filter((call) => call === name).length;
  }

  protected abstract nameOf(request: IncomingMessage): string;
  protected abstract answer(name: string, request: IncomingMessage, body: string): Reply;
}
