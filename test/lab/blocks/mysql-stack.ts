import type { Host, HostOptions } from '../host.js';
import type { Lab } from '../lab.js';
import { type MysqlServer, mariadb, type Settings } from './mysql.js';
import { webStack } from './stack.js';
import type { Routes } from './wsgi-app.js';

export interface MysqlStackOptions {
  /** Default: MariaDB. */
  start?: typeof mariadb;
  db?: HostOptions;
  settings?: Settings;
  /** The scan is behind a POST, which whydown may not repeat. */
  onlyPost?: boolean;
  more?: Routes;
  /** For faults that answer 500, which a loaded machine must not turn into a 504. */
  patient?: boolean;
}

/** nginx and gunicorn on one host, and the database on another. The report route reads a whole table, slowly. */
export async function mysqlStack(lab: Lab, options: MysqlStackOptions = {}): Promise<MysqlServer & { web: Host }> {
  const { start = mariadb, settings, onlyPost, more, patient } = options;
  const { routes, table, timeColumn } = lab.names;
  const db = await lab.host('db', options.db);
  const server = await start(lab, db, settings);
  // The pauses stand for a slow disk: they are paid for the rows that are read, so an index spares them.
  const scan = `SELECT count(detail) FROM ${table} e WHERE IF(id MOD 1000 = 0, SLEEP(${onlyPost ? 0.04 : 0.4}), 0) = 0 AND e.${timeColumn} >= now() - INTERVAL 1 HOUR`;
  const report = `${onlyPost ? "if environ['REQUEST_METHOD'] == 'POST': " : ''}query("${scan}")`;
  const gunicorn = {
    workers: 6,
    databaseUrl: server.url,
    prelude: server.prelude,
    routes: { [routes.report]: report, ...more },
  };
  const { web } = await webStack(lab, { layout: 'one-host', gunicorn, nginx: patient ? { readTimeout: '20s' } : {} });
  return { ...server, web };
}

/** The fix for that route. */
export const missingIndex = ({ names }: Lab): RegExp =>
  new RegExp(`CREATE INDEX \\w+ ON \`${names.table}\` \\(\`${names.timeColumn}\`\\)`);
