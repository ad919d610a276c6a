import type { LogLine } from '../host/log-file.js';
import { joinAddress } from '../net/address.js';

export interface Thrown {
  /** The exception and its message, on one line. */
  text: string;
  /** The innermost frame of the application's own code, as `file:line`, or ''. */
  frame: string;
  time: number;
  /** The exceptions that it was raised from, if any. */
  cause?: string;
  /** The path of the request that it ended, where the log says. */
  path?: string;
}

// What a client sent is quoted in an access line, and proves nothing about the application.
const ACCESS_LINE = /"[A-Z]{3,7} \S+ HTTP\/[\d.]+"|\] [A-Z]{3,7} \/\S* => generated|^[A-Z]{3,7} \/\S* \d{3} /;
const EXCEPTION =
  /(?:^|[\s:"[])((?:Uncaught )?(?:[a-z_][\w$]{0,60}\.){0,12}(?:[A-Z][\w$\\:]{0,80})?(?:Error|Exception)(?: \[\w+\])?(?::\s.*|$)|(?:panic|panic serving \S+|PHP (?:Fatal|Parse) error|FATAL ERROR): .*)/;
const ERROR_LEVEL = /\b(?:ERROR|CRITICAL|FATAL|SEVERE)\b[\]:\s-]*(.+)|"level":\s?(?:50|60|"(?:error|fatal)")/;
const FRAME =
  /File "([^"]+)", line (\d+)|^\s+at (?:.*\()?(?:file:\/\/)?([^\s():]+):(\d+)|^\s+(\/\S+\.go):(\d+)| in (\/\S+?)(?::| on line )(\d+)/;
const LIBRARY =
  /site-packages|dist-packages|\/lib\/python|node_modules|node:|^<|\/go\/(src|pkg)\/|\/vendor\/|\bat (java|jdk|sun|javax|jakarta|org\.apache|org\.postgresql|com\.mysql|org\.springframework|com\.zaxxer)\./;
const PEER_ERROR =
  /refused|ECONN|ETIMEDOUT|timed? ?out|unreachable|no route|reset by peer|resolv|not known|ENOTFOUND|EAI_AGAIN|(could not|can't|cannot|failed to|unable to) connect|Connect(ion)?(Error|Exception)|\b429\b|too many requests|HTTP Error 5|\b5\d\d Server Error/i;
const TRACEBACK = 'Traceback (most recent call last)';
// The line before a traceback: gunicorn's workers/base.py, Flask's app.py and Django's core/handlers/exception.py.
const REQUEST = /(?:Error handling request|Exception on|Internal Server Error:) (?:[A-Z]{3,7} )?(\/[^\s?]*)/;
const MAX_FRAMES = 40;
const MAX_CAUSE_CHARACTERS = 1000;
const ENDING_LINES = 60;
const ENDING_SECONDS = 10;

export const isAccessLine = (text: string): boolean => ACCESS_LINE.test(text);

const causes = (one: string, others = ''): string => `${one} ${others}`.slice(0, MAX_CAUSE_CHARACTERS);

/** The exceptions in a log, oldest first. If there are none, its lines at error level. */
export function exceptionsIn(lines: readonly LogLine[]): Thrown[] {
  const thrown: Thrown[] = [];
  let traceback: Pick<Thrown, 'frame' | 'cause' | 'path'> | undefined;
  for (const [index, { text, time }] of lines.entries()) {
    if (isAccessLine(text)) continue;
    if (text.includes(TRACEBACK)) {
      // Python prints a chain's first cause first, and it is the last that the request died of.
      const heading = lines[index - 1]?.text ?? '';
      const cause = /^(During handling|The above exception)/.test(heading) ? thrown.pop() : undefined;
      traceback = cause
        ? { frame: cause.frame, cause: causes(cause.text, cause.cause), path: cause.path }
        : { frame: '', path: isAccessLine(heading) ? undefined : REQUEST.exec(heading)?.[1] };
    } else if (traceback && /^\s/.test(text)) {
      traceback.frame = frameOf(text) || traceback.frame;
    } else if (traceback) {
      thrown.push({ ...traceback, text, time });
      traceback = undefined;
    } else if (text.startsWith('Caused by: ')) {
      const last = thrown.at(-1);
      if (last) last.cause = causes(text, last.cause);
    } else if (!/^\s/.test(text) && !(REQUEST.test(text) && lines[index + 1]?.text.includes(TRACEBACK))) {
      const exception = EXCEPTION.exec(text)?.[1];
      if (exception) thrown.push({ text: exception, frame: firstFrame(lines.slice(index, index + MAX_FRAMES)), time });
    }
  }
  if (thrown.length > 0) return thrown;
  return lines.flatMap(({ text, time }) => {
    const level = isAccessLine(text) ? null : ERROR_LEVEL.exec(text);
    return level ? [{ text: level[1] ?? text, frame: '', time }] : [];
  });
}

/** Of logs that have ended: an exception at the very end of one, or else the last line of the newest. */
export function lastWordsIn(logs: readonly (readonly LogLine[])[]): string {
  const endings = logs
    .map((lines) => lines.slice(-ENDING_LINES))
    .sort((a, b) => (b.at(-1)?.time ?? 0) - (a.at(-1)?.time ?? 0));
  const ended = endings[0]?.at(-1)?.time ?? 0;
  const fatal = endings.flatMap((lines) => {
    const last = exceptionsIn(lines).at(-1);
    const after = lines.slice(lines.findLastIndex(({ text }) => text.includes(last?.text ?? '')));
    // One that served a request afterwards, or was told to stop, did not die of it.
    const survived = after.some(({ text }) => isAccessLine(text) || /Handling signal|Listening/i.test(text));
    return last && !survived && ended - last.time <= ENDING_SECONDS ? last.text : [];
  });
  return fatal[0] ?? endings[0]?.findLast(({ text }) => !isAccessLine(text))?.text.trim() ?? '';
}

/** Whether an error is about a call to something else, as against the application's own code or its own pool. */
export function blamesPeer(text: string): boolean {
  return (
    PEER_ERROR.test(text) &&
    !/QueuePool|Connection is not available|[Pp]ool(Timeout|Error)|Too many open files/.test(text)
  );
}

function frameOf(text: string): string {
  const [file, line] = FRAME.exec(text)?.slice(1).filter(Boolean) ?? [];
  return file && !LIBRARY.test(file) && !LIBRARY.test(text) ? `${file}:${line}` : '';
}

function firstFrame([first, ...rest]: readonly LogLine[]): string {
  // Go's frames alternate with unindented function names.
  const end = first?.text.includes('panic') ? -1 : rest.findIndex(({ text }) => !/^\s/.test(text));
  return [first, ...(end < 0 ? rest : rest.slice(0, end))].map((line) => frameOf(line?.text ?? '')).find(Boolean) ?? '';
}

const HOST = String.raw`\[[\da-f:]+\]|[a-z\d][\w.-]{0,252}`;
const ADDRESS_FORMS = [
  // libpq
  String.raw`server at "(?<host>[^"]+)"(?: \([^)]+\))?, port (?<port>\d+)`,
  `socket ["'](?<socket>/[^"']+)["']`,
  // urllib3
  String.raw`host='(?<host>[^']+)', port=(?<port>\d+)`,
  // asyncio
  String.raw`\('(?<host>[^']+)', (?<port>\d+)`,
  // Node, which puts no brackets round an IPv6 address
  String.raw`connect E[A-Z]+ (?<host>[\da-f]*:[\da-f:]+):(?<port>\d{2,5})\b`,
  // Node, Go, Java, redis-py and most others
  String.raw`(?:ECONN[A-Z]{1,12}|ETIMEDOUT|E[A-Z]{1,8}UNREACH|dial tcp|onnect(?:ing|ion)? to|://|refused:) ?/?(?:[^\s/@]{1,256}@)?(?<host>${HOST}):(?<port>\d{2,5})\b`,
].map((form) => new RegExp(form, 'i'));

/** The peer that an error line says could not be reached, or ''. */
export function addressIn(text: string): string {
  const { host = '', port, socket } = ADDRESS_FORMS.map((form) => form.exec(text)?.groups).find(Boolean) ?? {};
  if (socket) return `unix:${socket}`;
  return port && Number(port) < 65_536 && /^[\w.:[\]-]+$/.test(host) ? joinAddress(host, Number(port)) : '';
}
