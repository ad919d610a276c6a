import { expect, it } from 'vitest';
import { replay } from '../../src/diagnosis/diagnoser.js';
import { readRecording } from '../../src/diagnosis/recording.js';
import { openPlaybooks } from '../../src/playbooks/load.js';

// These were made by a release, and are never made again.
it.each([
  ['slow-query.v1', '504 on api.example.com: slow query on db-1', 'confirmed'],
  ['app-down.v1', '502 on api.example.com: app down on app-1', 'confirmed'],
  ['healthy.v1', 'api.example.com: healthy', undefined],
])('the recording %s still replays whole', async (name, headline, confidence) => {
  const report = await replay(readRecording(`test/released/${name}.recording.json`), openPlaybooks());
  expect([report.headline, report.rootCause?.confidence]).toEqual([headline, confidence]);
  expect(report.notChecked).toEqual([]);
});
