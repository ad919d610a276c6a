import { expect, test } from 'vitest';
import { Statements } from '../../../src/probes/database/statements.js';
import { postgres } from '../../../src/probes/postgres/engine.js';

test("the application's run of a statement is the one that is planned, whoever else runs it", () => {
  const statements = new Statements(postgres, (text) => text);
  const run = { cut: false, database: 'shop', pids: [], seconds: 3 };
  const [own] = statements.group([{ ...run, text: 'SELECT * FROM t WHERE a = 1', user: 'app', tie: 'connection' }]);
  statements.group([{ ...run, text: 'SELECT * FROM t WHERE a = 2', user: 'analyst', tie: '' }]);
  expect(statements.find(own?.id ?? '')).toMatchObject({ text: 'SELECT * FROM t WHERE a = 1', user: 'app' });
});
