import { createHmac, randomUUID } from 'node:crypto';
import { WebSocket, WebSocketServer } from 'ws';
import { until } from '../lab/until.js';
import type { View } from './slack-limits.js';
import { APP_TOKEN, BOT_TOKEN, BOT_USER, type Message, SlackWorkspace } from './slack-workspace.js';

const SIGNING_SECRET = 'stand-in-signing-secret';
const TEAM = { team_id: 'T1', team: { id: 'T1' }, api_app_id: 'A1' };

export type Mode = 'socket' | 'http';

export interface Who {
  user?: string;
  channel?: string;
}

/** Slack, and the people in it. Each action resolves with the bot's acknowledgement. */
export class Slack extends SlackWorkspace {
  /** In HTTP mode: the bot's address. */
  botUrl?: string;
  private readonly acks = new Map<string, unknown>();
  private readonly sockets = new WebSocketServer({ server: this.server }).on('connection', (socket) => {
    socket.on('error', () => undefined).send(JSON.stringify({ type: 'hello' }));
    socket.on('message', (data) => {
      const { envelope_id, payload = {} } = JSON.parse(String(data));
      this.acks.set(envelope_id, payload);
    });
  });

  env(mode: Mode = 'socket'): Record<string, string> {
    const transport: Record<string, string> =
      mode === 'socket' ? { SLACK_APP_TOKEN: APP_TOKEN } : { SLACK_SIGNING_SECRET: SIGNING_SECRET };
    return { SLACK_API_URL: `${this.url}/api/`, SLACK_BOT_TOKEN: BOT_TOKEN, ...transport };
  }

  override stop(): void {
    this.dropSockets();
    super.stop();
  }

  /** Cuts every socket, or with a reason, asks the bot to reconnect as Slack does every few hours. */
  dropSockets(reason?: 'refresh_requested'): void {
    for (const socket of this.sockets.clients) {
      if (reason) socket.send(JSON.stringify({ type: 'disconnect', reason }));
      else socket.terminate();
    }
  }

  /** `line` is what is typed, such as "/diagnose 504 api.example.com". */
  command(line: string, { user = 'UALICE', channel = 'COPS' }: Who = {}): Promise<unknown> {
    const [, command = '', text = ''] = /^(\S+) ?(.*)$/s.exec(line) ?? [];
    this.granted('commands');
    const form = { command, text, user_id: user, channel_id: channel, team_id: 'T1', ...this.handles(user, channel) };
    return this.deliver('slash_commands', form, new URLSearchParams(form));
  }

  /** Presses the button with this label. */
  click(message: Message, label: string, { user = 'UALICE' }: Who = {}): Promise<unknown> {
    const elements = message.blocks.flatMap((block) => block.elements ?? block.accessory ?? []);
    const button = elements.find(({ text }) => typeof text === 'object' && text.text === label);
    if (!button) throw new Error(`There is no "${label}" button in: ${message.words}`);
    const container = { type: 'message', message_ts: message.ts, channel_id: message.channel };
    return this.interact({ type: 'block_actions', actions: [{ ...button, block_id: 'b' }], container }, user, message);
  }

  /** Uses a message shortcut. `more` is what else the message holds, such as attachments. */
  shortcut(callback_id: string, message: Message, { user = 'UALICE' }: Who = {}, more: object = {}): Promise<unknown> {
    return this.interact({ type: 'message_action', callback_id, message_ts: message.ts }, user, {
      ...message,
      ...more,
    });
  }

  /** `values` is Slack's `view.state.values`: by block id, then by action id. */
  submit(view: View, values: object, { user = 'UALICE' }: Who = {}): Promise<unknown> {
    return this.interact({ type: 'view_submission', view: { id: 'V1', ...view, state: { values } } }, user);
  }

  mention(text: string, thread: Message, { user = 'UALICE' }: Who = {}): Promise<unknown> {
    this.granted('app_mentions:read');
    const { channel, ts, thread_ts } = this.add({ channel: thread.channel, thread_ts: thread.ts, user, text });
    return this.event({ type: 'app_mention', user, channel, ts, thread_ts, text: `<@${BOT_USER}> ${text}` });
  }

  openHome(user = 'UALICE'): Promise<unknown> {
    return this.event({ type: 'app_home_opened', user, channel: 'DHOME', tab: 'home' });
  }

  event(event: object, event_id: string = randomUUID()): Promise<unknown> {
    const payload = { type: 'event_callback', ...TEAM, event_id, event };
    return this.deliver('events_api', payload, JSON.stringify(payload));
  }

  /** Waits for a message of the bot's that matches. */
  message(
    pattern: RegExp | string,
    among: () => Message[] = () => this.messages,
    timeoutMs?: number,
  ): Promise<Message> {
    const matches = ({ words }: Message) =>
      typeof pattern === 'string' ? words.includes(pattern) : pattern.test(words);
    return until(() => among().find(matches), `a message with ${pattern}`, timeoutMs).catch((error: Error) => {
      throw new Error(
        `${error.message}, among:\n${among()
          .map(({ words }) => words)
          .join('\n---\n')}`,
      );
    });
  }

  private handles(user: string, channel: string, source?: Message): { trigger_id: string; response_url: string } {
    const trigger_id = randomUUID();
    this.triggers.set(trigger_id, Date.now());
    return {
      trigger_id,
      response_url: `${this.url}/respond/${this.responseUrls.push({ channel, user, source, uses: 0 }) - 1}`,
    };
  }

  private interact(what: object, user: string, message?: Message): Promise<unknown> {
    const place = message && { channel: { id: message.channel }, message };
    const payload = {
      ...what,
      ...TEAM,
      ...place,
      user: { id: user },
      ...this.handles(user, message?.channel ?? '', message),
    };
    return this.deliver('interactive', payload, new URLSearchParams({ payload: JSON.stringify(payload) }));
  }

  private async deliver(type: string, payload: object, form: URLSearchParams | string): Promise<unknown> {
    if (this.botUrl) {
      const [body, stamp] = [String(form), String(Math.floor(Date.now() / 1000))];
      const headers = {
        'content-type': typeof form === 'string' ? 'application/json' : 'application/x-www-form-urlencoded',
        'x-slack-request-timestamp': stamp,
        'x-slack-signature': `v0=${createHmac('sha256', SIGNING_SECRET).update(`v0:${stamp}:${body}`).digest('hex')}`,
      };
      const response = await fetch(`${this.botUrl}/slack/events`, { method: 'POST', headers, body });
      if (!response.ok) throw new Error(`The bot answered ${response.status}`);
      return JSON.parse((await response.text()) || '{}');
    }
    const open = () => [...this.sockets.clients].findLast(({ readyState }) => readyState === WebSocket.OPEN);
    const envelope_id = randomUUID();
    (await until(open, 'the bot to connect')).send(
      JSON.stringify({ envelope_id, type, payload, accepts_response_payload: true }),
    );
    return until(() => this.acks.get(envelope_id), 'an acknowledgement');
  }
}
