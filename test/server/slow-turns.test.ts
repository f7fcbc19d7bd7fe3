import { symlinkSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { SlowTurns } from '../../src/server/slow-turns.js'
import { Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { unixOnly } from '../support/wine.js'

t.test('a long turn is logged at debug level', async (t) => {
  const lines = []
  new SlowTurns({ debug: (line) => lines.push(line) }).configure()
  setImmediate(() => {
    for (const end = performance.now() + 150; performance.now() < end;);
  })
  t.match(await until(() => lines[0]), /^a turn of the event loop took \d{3,} ms$/)
})

t.test(
  "windows are served while an editor's rust-analyzer has yet to tell its version",
  unixOnly(),
  async (t) => {
    const box = await Sandbox.create(t, { files: { 'lib.rs': 'one' } })
    symlinkSync(process.execPath, join(box.bin, 'node'))
    box.env.PATH = box.bin
    box.script(
      join(box.home, '.vscode/extensions/rust-lang.rust-analyzer-0.3.1/server/rust-analyzer'),
      `[ "$1" = --version ] || exec fake\necho $$ asked >>"$FAKE_JOURNAL"\nuntil [ -e ${box.folder}/go ]; do /bin/sleep 0.05; done`,
    )
    await box.startDaemon()
    const other = await box.window()
    const slow = box.window({ lspMux: { server: 'rust-analyzer' } })
    await until(() => box.journal.some(([, event]) => event === 'asked'))
    t.equal(await other.hover('lib.rs'), 'one')
    box.write({ '../go': '' })
    t.equal(await (await slow).hover('lib.rs'), 'one')
  },
)
