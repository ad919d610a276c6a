import type { Config } from '../config/config.js';
import type { Question } from '../playbooks/question.js';
import type { Shell } from '../remote/shell.js';

// In an estate this small nearly every host is on the path.
const FEW = 6;
// As many as start.yml follows at first.
const FIRST_ENTRIES = 4;

/** Guesses which hosts a diagnosis will reach, so that SSH is ready for them by the time it does. */
export class LikelyHosts {
  private readonly visited = new Map<string, string[]>();

  constructor(
    private readonly config: Config,
    private readonly shell: Shell,
  ) {}

  prepare(question: Question, signal: AbortSignal): void {
    const { hosts } = this.config;
    const entries = question.entries.slice(0, FIRST_ENTRIES).map(({ host }) => host);
    const behind = hosts.size <= FEW ? hosts.keys() : (this.visited.get(keyOf(question)) ?? []);
    for (const host of new Set([...entries, ...behind])) {
      this.shell.prepare?.(host, entries.includes(host) ? 'now' : 'soon', signal);
    }
  }

  learn(question: Question, hosts: string[]): void {
    const entries = new Set(question.entries.map(({ host }) => host));
    const behind = [...new Set(hosts)].filter((host) => !entries.has(host) && this.config.hosts.has(host));
    this.visited.set(keyOf(question), behind.slice(0, FEW));
  }
}

const keyOf = ({ entries }: Question): string => entries[0]?.domain ?? '';
