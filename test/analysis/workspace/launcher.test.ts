// Windows are compared by what a launcher really starts.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { isAlive } from '../../support/processes.js'
import { openWindows, PROGRAM, PROJECT } from '../../support/sandbox.js'
import { until } from '../../support/until.js'

const LINUX = () => ({ skip: process.platform !== 'linux' && 'only Linux shows what a launcher starts' })
const serverOf = async (box, lspMux = {}) =>
  (await box.window({ lspMux: { server: 'launcher', ...lspMux } })).server()

for (const [name, body] of [
  ['only passes its arguments on', (start) => `exec ${start}`],
  ['has commands of its own', (start) => `cd .\nexec ${start}`],
  ['runs our own client', (start) => `exec "${process.execPath}" "${PROGRAM}" --server-path ${start}`],
  ['stays as its parent', (start) => start],
  ['logs both directions', (start) => `tee ../in.log | ${start} | tee ../out.log`],
])
  t.test(`a server that is upgraded behind a script that ${name} is noticed`, LINUX(), async (t) => {
    const [box] = await openWindows(t, 0)
    const main = join(box.folder, 'server.mjs')
    const install = (version) =>
      box.write({ [main]: `import '${join(PROJECT, 'test/support/fake-server-main.js')}' // ${version}` })
    install(1)
    box.script('launcher', body(`"${process.execPath}" "${main}" "$@"`))
    const { pid } = await serverOf(box)
    t.equal((await serverOf(box, { env: { UNRELATED: '1' } })).pid, pid)
    install(2)
    t.not((await serverOf(box)).pid, pid)
    const started = () => box.journal.filter(([, event]) => event === 'start').map(([id]) => Number(id))
    t.ok(await until(() => started().filter(isAlive).length === 2), 'no trial run stays')
  })

t.test("a launcher's variables and arguments count, and it is given the window's own", LINUX(), async (t) => {
  const [box] = await openWindows(t, 0, { settings: 'FLAG=-O ARGUMENT=' })
  box.script('launcher', '. ./settings\nRUSTFLAGS="$RUSTFLAGS$FLAG" exec fake $ARGUMENT "$@"')
  const first = await serverOf(box)
  t.equal(first.env.RUSTFLAGS, '-O')
  t.equal((await serverOf(box)).pid, first.pid)
  box.write({ settings: 'FLAG=-g ARGUMENT=' })
  t.equal((await serverOf(box)).env.RUSTFLAGS, '-g')
  box.write({ settings: 'FLAG=-g ARGUMENT=--pull' })
  t.same((await serverOf(box)).args, ['--pull'])
  box.write({ settings: 'echo blocked >&2; exit 1' })
  await t.rejects(serverOf(box), /blocked/)
})

t.test('a launcher that hangs holds up no other window, and ends with the daemon', LINUX(), async (t) => {
  const [window, box] = await openWindows(t, 1, { 'lib.rs': 'one', '../pid': '' })
  box.script('launcher', 'echo $$ > ../pid\nread -r _\nread -r _\nread -r _')
  const waiting = box.socket()
  const lspMux = { version: '1', method: 'connect', server: 'launcher' }
  waiting.ask('initialize', { rootUri: waiting.uri(''), initializationOptions: { lspMux } }, () => {})
  const pid = await until(() => Number(readFileSync(join(box.folder, 'pid'), 'utf8')))
  t.equal(await window.hover('lib.rs'), 'one')
  await box.run(['stop'])
  await waiting.closed
  t.notOk(isAlive(pid))
})

t.test("a command that runs tests gets its own window's variables", async (t) => {
  const [first, box] = await openWindows(
    t,
    1,
    { 'lib.rs': '' },
    { lspMux: { env: { DATABASE_URL: 'first' } } },
  )
  const second = await box.window({ lspMux: { env: { DATABASE_URL: 'second' } } })
  const seenAfter = async (window, command) => {
    await window.response('workspace/executeCommand', { command, arguments: [window.uri('lib.rs')] })
    return (await window.server()).env.DATABASE_URL
  }
  t.equal(await seenAfter(second, 'organizeImports'), 'first')
  t.same([await seenAfter(second, 'x.runTests'), await seenAfter(first, 'x.runTests')], ['second', 'first'])
  t.equal(box.starts, 2)
})
