// A real daemon is killed after a random number of bytes have passed in either direction.
import { deepEqual, equal, ok } from 'node:assert/strict'
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { join } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { holdsInTime } from '../support/property.js'
import { Sandbox } from '../support/sandbox.js'

const FILES = { 'a.rs': 'a\n', 'b.rs': 'b\n' }
const FILE = fc.constantFrom(...Object.keys(FILES))
const STEP = fc.oneof(
  fc.record({
    act: fc.constant('type'),
    file: FILE,
    at: fc.nat(),
    text: fc.constantFrom('x', 'é😀\n', 'long '.repeat(20_000)),
  }),
  fc.record({ act: fc.constantFrom('hover', 'hover', 'reopen'), file: FILE }),
  fc.record({ act: fc.constantFrom('effect', 'wait') }),
)
const CUT = fc.record({
  isUpward: fc.boolean(),
  after: fc.oneof(fc.nat(400), fc.nat(20_000), fc.nat(200_000)),
})

/** Stands between the client and the daemon. It makes the cuts in turn, and starts a new daemon after each. */
async function cutter(box, cuts) {
  let cut
  let restarted = Promise.resolve()
  const proxy = createServer(async (client) => {
    client.on('error', () => {})
    await restarted
    const daemon = connect(box.port, '127.0.0.1').on('error', () => {})
    const pass = (from, to, isUpward) =>
      from.on('data', (chunk) => {
        if (daemon.destroyed) return
        if (cut?.isUpward !== isUpward || (cut.after -= chunk.length) >= 0) return void to.write(chunk)
        to.write(chunk.subarray(0, chunk.length + cut.after))
        cut = cuts.shift()
        box.daemon.kill('SIGKILL')
        restarted = box.daemon.ended.then(() => box.startDaemon())
        daemon.destroy()
        client.end()
      })
    pass(client, daemon, true)
    pass(daemon, client, false)
    client.on('close', () => daemon.destroy())
  })
  await once(proxy.listen(0, '127.0.0.1'), 'listening')
  return {
    port: proxy.address().port,
    arm: () => (cut = cuts.shift()),
    close: () => (proxy.close(), (cut = undefined), restarted),
  }
}

async function session(box, steps, cuts) {
  await box.startDaemon()
  const proxy = await cutter(box, [...cuts])
  try {
    const HOME = join(box.folder, 'client')
    box.write({
      [box.configFile.replace(box.home, HOME)]: `connect = ["127.0.0.1", ${proxy.port}]\nauto_start = false`,
    })
    const window = await box.pipedWindow({ args: ['--server-path', 'fake', '--pull'], env: { HOME } })
    for (const file of Object.keys(FILES)) window.open(file)
    proxy.arm()
    const answers = []
    let edits = 0
    const hover = async (file) => {
      const [text, before] = [window.text(file), edits]
      const { result, error } = await window.response('textDocument/hover', window.at(file))
      if (error) ok(error.code === -32801 && edits > before, error.message)
      else ok(result.contents === text, 'a hover is answered from the text that it was asked about')
    }
    const effect = async (note) => {
      const { error } = await window.response('odd/act', { note })
      const runs = box.journal.filter(([, event]) => event === note).length
      ok(error ? runs <= 1 : runs === 1, `an effect ran ${runs} times`)
    }
    for (const [index, { act, file, at, text }] of steps.entries()) {
      if (act === 'wait') await Promise.all(answers)
      else if (act === 'hover') answers.push(hover(file))
      else if (act === 'effect') answers.push(effect(`effect-${index}`))
      else edits++
      if (act === 'type')
        window.type(file, text, window.text(file).indexOf('\n', at % window.text(file).length))
      if (act === 'reopen') for (const verb of ['close', 'open']) window[verb](file)
    }
    await Promise.all(answers)
    await Promise.all(Object.keys(FILES).map(hover))
    const effects = box.journal.map(([, event]) => event).filter((event) => event.startsWith('effect'))
    equal(new Set(effects).size, effects.length)
    deepEqual(
      [window.strays, window.unreadable, window.got('window/showMessage'), window.child.errors],
      [[], [], [], ''],
    )
    window.child.stdin.end()
    equal(await window.child.ended, 0)
  } finally {
    await proxy.close()
  }
}

t.test('each request is answered once and from its own text, whenever the daemon is killed', async (t) => {
  const steps = fc.array(STEP, { minLength: 10, maxLength: 30 })
  const property = fc.asyncProperty(
    steps,
    fc.array(CUT, { minLength: 1, maxLength: 4 }),
    async (plan, cuts) => {
      const box = await Sandbox.create({ teardown() {} }, { files: FILES })
      await session(box, plan, cuts).finally(() => box.dispose())
    },
  )
  await holdsInTime(t, property, 12)
})
