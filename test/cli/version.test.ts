import { mkdirSync, readFileSync, symlinkSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import t from 'tap'
import { VERSION } from '../../src/config/version.js'
import { isAlive } from '../support/processes.js'
import { PROGRAM, Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { unixOnly } from '../support/wine.js'

const printed = (server = '') => ({ code: 0, stdout: `ra-multiplex ${VERSION}\n${server}`, stderr: '' })

/** A sandbox whose PATH has Node, and no rust-analyzer but the test's own. */
async function sandbox(t) {
  const box = await Sandbox.create(t)
  const path = ['link', 'wrapper', 'bin'].map((name) => join(box.folder, name))
  for (const folder of path) mkdirSync(folder, { recursive: true })
  symlinkSync(process.execPath, join(box.bin, 'node'))
  const version = (flag = '--version') => box.run([flag], { env: { PATH: path.join(delimiter) } })
  return { box, version }
}

t.test("the server's version follows ours, and its stderr is dropped", unixOnly(), async (t) => {
  const { box, version } = await sandbox(t)
  box.script('rust-analyzer', 'echo "info: syncing" >&2; printf "rust-analyzer 1.2.3\\r\\nmore\\n"')
  for (const flag of ['--version', '-V']) t.same(await version(flag), printed('rust-analyzer 1.2.3\n'))
})

t.test('a server that is missing, fails or cannot be run adds nothing', unixOnly(), async (t) => {
  const { box, version } = await sandbox(t)
  t.same(await version(), printed())
  const path = box.script('rust-analyzer', 'echo half; echo "error: Unknown binary" >&2; exit 1')
  t.same(await version(), printed())
  box.write({ [path]: '#!/absent\n' })
  t.same(await version(), printed())
})

t.test('a server that hangs is ended, with its children', unixOnly(), async (t) => {
  const { box, version } = await sandbox(t)
  box.script('rust-analyzer', 'node -e "setInterval(() => {}, 1000)" & echo $! > pid; wait')
  t.same(await version(), printed())
  await until(() => !isAlive(Number(readFileSync(join(box.root, 'pid'), 'utf8'))))
})

t.test('links and wrappers that lead back to us are passed over', unixOnly(), async (t) => {
  const { box, version } = await sandbox(t)
  symlinkSync(PROGRAM, join(box.folder, 'link/rust-analyzer'))
  box.script('../wrapper/rust-analyzer', `exec "${PROGRAM}" "$@"`)
  t.same(await version(), printed())
  box.script('rust-analyzer', 'echo "rust-analyzer 1.2.3"')
  t.same(await version(), printed('rust-analyzer 1.2.3\n'))
})
