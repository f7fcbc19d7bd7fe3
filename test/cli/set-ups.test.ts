// Set-ups that people bring along: from lspmux, and with a server in a container.
import { readFileSync, renameSync, symlinkSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import { openWindows, PROGRAM, Sandbox } from '../support/sandbox.js'

const LINUX = { skip: process.platform !== 'linux' && 'needs Linux' }

t.test("a server is given the daemon's process id only in place of an editor's", async (t) => {
  const [box] = await openWindows(t, 0)
  for (const [processId, expected] of [
    [null, null],
    [process.pid, box.daemon.pid],
  ]) {
    const window = await box.window({ params: { processId }, lspMux: { args: [`--for=${processId}`] } })
    t.equal((await window.server()).got('initialize')[0].params.processId, expected)
  }
})

t.test('a daemon is named after a link named lspmux, whoever starts it', LINUX, async (t) => {
  const box = await Sandbox.create(t)
  const command = join(box.bin, 'lspmux')
  symlinkSync(PROGRAM, command)
  for (const start of [() => box.startDaemon({ command }), () => box.pipedWindow({ command })]) {
    await start()
    const { pid } = (await box.status()).daemon
    t.equal(readFileSync(`/proc/${pid}/comm`, 'utf8'), 'lspmux\n')
    t.match(await box.run(['stop']), { code: 0 })
  }
  t.match(await box.run(['service', 'install', '--print'], { command }), {
    stdout: /^ExecStart=.* --title lspmux$/m,
  })
})

t.test("pass_environment takes lspmux's patterns, but for a bare *", async (t) => {
  const [box] = await openWindows(
    t,
    0,
    {},
    { config: { pass_environment: ['*', 'BOARD_*', '!BOARD_ID', '!WINDOWID'] } },
  )
  const startsFor = async (env) => (await box.window({ lspMux: { env } }), box.starts)
  t.equal(await startsFor({ BOARD_NAME: 'a' }), 1)
  t.equal(await startsFor({ BOARD_NAME: 'a', BOARD_ID: '1', WINDOWID: '2', OTHER: '3' }), 1)
  t.equal(await startsFor({ BOARD_NAME: 'b' }), 2)
})

t.test('doctor says to remove PATH from pass_environment', async (t) => {
  const box = await Sandbox.create(t, { config: { pass_environment: ['PATH'] } })
  const doctor = () => box.run(['doctor', '--server-path', 'fake'])
  t.match(await doctor(), { code: 0, stdout: /note +config +pass_environment lists PATH.*Remove it/ })
  box.configure({ pass_environment: ['*'] })
  t.notMatch(await doctor(), { stdout: 'pass_environment' })
})

t.test("config and doctor name a config in lspmux's folder", LINUX, async (t) => {
  const [box] = await openWindows(t, 0)
  t.notMatch(await box.run(['config']), { stdout: 'lspmux' })
  const folder = join(box.home, '.config/lspmux')
  // The daemon's record leads doctor to this sandbox's port.
  renameSync(dirname(box.configFile), folder)
  const note = `${join(folder, 'config.toml')} is lspmux's, and is not read. To use it, copy it to ${box.configFile}`
  t.match(await box.run(['config']), { code: 0, stdout: `# ${note}` })
  t.match(await box.run(['doctor', '--server-path', 'fake']), { stdout: note })
})

t.test('doctor says that the server still loads, and does not fail', async (t) => {
  const [box] = await openWindows(t, 0)
  box.write({ flags: '--loading' })
  await box.pipedWindow()
  t.match(await box.run(['doctor', '--server-path', 'fake']), {
    code: 0,
    stdout: /note +server +it is still loading/,
  })
})
