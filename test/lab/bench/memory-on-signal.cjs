// Loaded into the bot before its own code, with --expose-gc.
const { getHeapSpaceStatistics } = require('node:v8');

process.on('SIGUSR2', () => {
  const young = getHeapSpaceStatistics().find((space) => space.space_name === 'new_space').physical_space_size;
  const { rss, heapTotal } = process.memoryUsage();
  globalThis.gc();
  // What a collection frees outside the heap is released a moment later.
  setTimeout(() => {
    globalThis.gc();
    const { heapUsed, external } = process.memoryUsage();
    console.log(JSON.stringify({ rss, young, old: heapTotal - young, live: heapUsed, external }));
  }, 500);
});
