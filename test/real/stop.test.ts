// A real editor and a real agent go on when their daemon ends.
import t from 'tap'
import { startNeovim } from '../support/neovim.js'
import { isOffline, offlineTests } from '../support/offline.js'
import { Opencode } from '../support/opencode.js'
import { isAlive } from '../support/processes.js'
import { crate, installed, needs, needsTools, QUICK } from '../support/real.js'
import { PROGRAM, Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'

const LIB = 'src/lib.rs'
const NOT_RUNNING = 3

const ENDS = {
  stop: (box) => box.run(['stop']),
  'kill -9': (box, pid) => process.kill(pid, 'SIGKILL'),
}

/** Ends the daemon, and waits until it and its rust-analyzer are gone. */
async function end(box, how) {
  const { daemon, instances } = await box.status()
  await ENDS[how](box, daemon.pid)
  await until(() => ![daemon, ...instances].some(({ pid }) => isAlive(pid)))
}

async function neovimGoesOn(t) {
  const source = (type) => `pub fn f() {\n    let _own = 1${type};\n    let _flag: bool = true;\n}\n`
  const box = await Sandbox.create(t, { files: crate(source('u8')) })
  const command = [PROGRAM, '--server-path', installed('rust-analyzer')]
  const neovim = await startNeovim(box, LIB, { command, options: QUICK })
  const clients = await neovim('clients')
  t.equal(clients.length, 1)

  for (const [how, old, type] of [
    ['stop', 'u8', 'i16'],
    ['kill -9', 'i16', 'i64'],
  ]) {
    await t.test(how, async (t) => {
      await neovim('replace', `1${old}`, `1${type}`)
      t.match(await neovim('hover', '_own'), `_own: ${type}`)
      await until(async () => (await neovim('pending')) === 0)
      await end(box, how)
      t.equal((await box.run(['status'])).code, NOT_RUNNING, 'no daemon runs until Neovim is used')

      const hover = await until(() => neovim('hover', '_own'))
      t.match(hover, `_own: ${type}`, 'the first hover that says anything is from the unsaved text')
      await neovim('replace', 'true', '_own')
      await until(async () => (await neovim('errors')).length > 0)
      t.same(await neovim('errors'), [`expected bool, found ${type}`])
      await neovim('replace', '= _own', '=    true')
      await until(async () => (await neovim('errors')).length === 0)
      t.equal(await neovim('format'), source(type), 'it formats within its default time limit')
      t.same(await neovim('clients'), clients, 'it has the same client')
      t.strictSame(await neovim('shown'), { notified: [], messages: '', error: '' }, 'it has shown nothing')
    })
  }
}

async function opencodeGoesOn(t) {
  const source = 'pub struct S;\npub fn f(s: S) {\n    let _own = s;\n    let _flag: bool = true;\n}\n'
  const box = await Sandbox.create(t, { files: crate(source) })
  const opencode = await Opencode.start(t, box, {
    command: [PROGRAM, '--agent', '--server-path', installed('rust-analyzer')],
    initialization: { ...QUICK, checkOnSave: true },
  })
  const heldErrors = () =>
    until(async () => {
      const errors = await opencode.errors(LIB)
      return errors.length > 0 && errors
    })
  // opencode gives up on a pull after 3 seconds and shows its last one, and a slow machine loads for longer.
  const loaded = () =>
    until(async () => {
      const { code, stdout } = await box.run(['status', '--json'])
      return code === 0 && JSON.parse(stdout).instances[0]?.state === 'ready'
    })

  await opencode.edit(LIB, '= s;', '= (s, s);')
  t.same(await heldErrors(), ['use of moved value: `s`'], 'it has an error that only cargo check finds')
  await end(box, 'stop')
  t.equal((await box.run(['status'])).code, NOT_RUNNING, 'no daemon runs until its next edit')
  t.same(await opencode.edit(LIB, '(s, s)', 's'), [], 'the edit that mends it is not told of it')
  await loaded()
  t.same(await opencode.edit(LIB, 'true', '1u16'), ['expected bool, found u16'], 'a new error is told')

  await end(box, 'stop')
  await opencode.read(LIB)
  await loaded()
  t.same(await opencode.edit(LIB, '1u16', 'true'), [], 'a mended type error is not told again')
  await opencode.edit(LIB, '= s;', '= (&s, s);')
  t.match(await heldErrors(), { length: 1, 0: /^cannot move out of `s`/ }, 'cargo check runs again')
}

const RUST = needs('rust-analyzer', 'cargo')

if (!isOffline) {
  const skip = RUST.skip || needs('rustfmt').skip || needsTools('nvim').skip
  t.test('Neovim 0.11 goes on with its unsaved text', { skip }, neovimGoesOn)
}

offlineTests(t, { skip: RUST.skip || needsTools('opencode').skip }, () => {
  t.test('opencode goes on after a stop, and is told no error that it has mended', opencodeGoesOn)
})
