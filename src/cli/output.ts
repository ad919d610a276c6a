import colours from 'picocolors';
import type { Progress } from '../diagnosis/diagnoser.js';
import type { Redacted } from '../redaction/redactor.js';
import type { Report } from '../report/report.js';
import { clip } from '../text/clip.js';
import { renderReport } from './render.js';

export const EXIT_CODES = { healthy: 0, diagnosed: 1, error: 2, inconclusive: 3 } as const;

export const printJson = (value: unknown): boolean => process.stdout.write(`${JSON.stringify(value, null, 2)}\n`);

export function terminalColours(): ReturnType<typeof colours.createColors> {
  const { NO_COLOR, FORCE_COLOR } = process.env;
  return colours.createColors(!NO_COLOR && (FORCE_COLOR ? FORCE_COLOR !== '0' : process.stdout.isTTY === true));
}

/** Prints the report, and sets the exit code that goes with it. */
export function printReport(report: Redacted<Report>, json: boolean): void {
  if (json) printJson(report);
  else process.stdout.write(renderReport(report, terminalColours()));
  process.exitCode = EXIT_CODES[report.status];
}

/** Keeps one line of progress on standard error, if that is a terminal. With no argument, erases it. */
export function showProgress(progress?: Progress): void {
  const { stderr } = process;
  if (!stderr.isTTY) return;
  const checks = [...new Set(progress?.running.map(({ host, what }) => `${what} on ${host}`))].join(', ');
  stderr.cursorTo(0);
  if (progress) stderr.write(clip(`[${progress.done} done] ${checks}`, Math.max(20, stderr.columns - 1)));
  stderr.clearLine(1);
}
