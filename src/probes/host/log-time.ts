const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];

const CLOCK = String.raw`(?<hour>\d\d?):(?<minute>\d\d):(?<second>\d\d(?:[.,]\d+)?)`;
const ZONE = String.raw`(?: ?(?<zone>Z\b|UTC|GMT|[+-]\d\d(?::?\d\d)?\b))?`;

const FORMS = [
  // ISO 8601, nginx's error log, PostgreSQL, MySQL, gunicorn
  String.raw`(?<year>\d{4})[-/](?<month>\d\d)[-/](?<day>\d\d)[T ] ?${CLOCK}${ZONE}`,
  // Access logs, PHP-FPM, Tomcat, Redis
  String.raw`(?<day>\d\d?)[-/ ](?<month>[A-Z][a-z]{2})[-/ ](?<year>\d{4})[: ]${CLOCK}${ZONE}`,
  // ctime: uWSGI, Apache's error log
  String.raw`(?<month>[A-Z][a-z]{2}) +(?<day>\d\d?) ${CLOCK} (?<year>\d{4})`,
  // An American locale: NestJS, and java.util.logging
  String.raw`(?<month>\d\d?)/(?<day>\d\d?)/(?<year>\d{4}),\s+${CLOCK}\s(?<half>[AP]M)`,
  String.raw`(?<month>[A-Z][a-z]{2}) (?<day>\d\d?), (?<year>\d{4}),? ${CLOCK}\s(?<half>[AP]M)`,
].map((form) => new RegExp(form));

// In a busy log, most lines have the time of the one before.
let last: { text: string; utcOffset: number; time?: number } = { text: '', utcOffset: 0 };

/** The first date and time in a text, in seconds since 1970. One with no zone, or only an abbreviation, is local. */
export function timeIn(text: string, utcOffset: number): number | undefined {
  if (text !== last.text || utcOffset !== last.utcOffset) last = { text, utcOffset, time: firstTime(text, utcOffset) };
  return last.time;
}

function firstTime(text: string, utcOffset: number): number | undefined {
  const matches = FORMS.map((form) => form.exec(text));
  const [first] = matches.filter((match) => match !== null).sort((a, b) => a.index - b.index);
  if (!first?.groups) return undefined;
  const { year, month = '', day, hour, minute, second = '', zone, half } = first.groups;
  const hours = half ? (Number(hour) % 12) + (half === 'PM' ? 12 : 0) : Number(hour);
  const monthIndex = Number(month) ? Number(month) - 1 : MONTHS.indexOf(month.toLowerCase());
  if (monthIndex < 0) return undefined;
  const asUtc = Date.UTC(Number(year), monthIndex, Number(day), hours, Number(minute)) / 1000;
  return asUtc + Number(second.replace(',', '.')) - (zone === undefined ? utcOffset : offsetOf(zone));
}

function offsetOf(zone: string): number {
  const [, sign, hours = 0, minutes = 0] = /([+-])(\d\d):?(\d\d)?/.exec(zone) ?? [];
  return (sign === '-' ? -60 : 60) * (Number(hours) * 60 + Number(minutes));
}
