import t from 'tap'
import { simulate } from '../support/simulation.js'

const everSaw = (window) =>
  window
    .got('textDocument/publishDiagnostics')
    .flatMap(({ diagnostics }) => diagnostics.map(({ message }) => message))

for (const options of [{}, { unversioned: true }, { diagnosticsDelay: 600 }, { lag: () => 80 }]) {
  t.test(
    `no window ever sees another's errors, with ${Object.keys(options)[0] ?? 'a quick server'}`,
    async (t) => {
      const [sim, left, right] = simulate(2, { 'a.rs': 'def x\n', 'b.rs': 'use x\n' }, options)
      for (let round = 0; round < 6; round++) {
        if (round === 0) left.replace('a.rs', 'def x', 'bad left')
        right.type('a.rs', round === 0 ? 'bad right\n' : '\n')
        sim.hover(left, 'a.rs')
        sim.advance(round * 150)
      }
      sim.rest()
      t.same([...new Set(everSaw(left))].sort(), ['bad left', 'use x'])
      t.same([...new Set(everSaw(right))], ['bad right'])
    },
  )
}

t.test("diagnostics carry the window's own version", async (t) => {
  const [sim, left, right] = simulate(2, { 'lib.rs': '' })
  left.type('lib.rs', 'bad')
  right.type('lib.rs', '\n')
  right.type('lib.rs', 'bad')
  sim.rest()
  for (const window of [left, right])
    t.match(window.publications('lib.rs').at(-1), {
      version: window.version('lib.rs'),
      diagnostics: [{ message: 'bad' }],
    })
})

const [STALE, RIGHT] = [['ours', 'theirs'], ['ours']]
for (const [habit, earlier, first, delay, second] of [
  ['stamps the new version on what it found in the text before', [], STALE, 20, RIGHT],
  ['repeats the old type errors beside new syntax errors', ['theirs'], STALE, 600, RIGHT],
]) {
  t.test(`no window is misled when rust-analyzer ${habit}`, async (t) => {
    const [sim, left, right] = simulate(2, { 'lib.rs': '' }, { silent: true, name: 'rust-analyzer' })
    const uri = left.uri('lib.rs')
    const publish = (messages) =>
      sim.serverSays('textDocument/publishDiagnostics', {
        uri,
        version: sim.server.documents.get(uri).version,
        diagnostics: messages.map((message) => ({ message })),
      })
    left.type('lib.rs', 'left')
    sim.advance(5)
    publish(earlier)
    right.type('lib.rs', 'right')
    sim.advance(5)
    publish(first)
    sim.advance(delay)
    publish(second)
    sim.advance(1000)
    t.same(everSaw(right), RIGHT)
  })
}

t.test(
  'rust-analyzer is made to forget the other text, and a publication that was overtaken is void',
  async (t) => {
    const [sim, left, right] = simulate(2, { 'lib.rs': '' }, { name: 'rust-analyzer' })
    left.type('lib.rs', 'bad left')
    sim.rest()
    const before = sim.server.received.length
    right.type('lib.rs', 'bad right')
    sim.advance(5)
    t.same(
      sim.server.received.slice(before).map(({ method }) => method),
      ['textDocument/didClose', 'textDocument/didOpen'],
    )
    sim.serverSays('textDocument/publishDiagnostics', { uri: left.uri('lib.rs'), diagnostics: [] })
    sim.advance(300)
    t.same(right.diagnostics('lib.rs'), ['bad right'])
  },
)

t.test('a window on its own gets them without delay', async (t) => {
  const [sim, window] = simulate(1, { 'lib.rs': '' })
  window.type('lib.rs', 'bad')
  sim.advance(5)
  t.same(window.diagnostics('lib.rs'), ['bad'])
})

t.test('a late window has them at once, and again under its version when it opens the file', async (t) => {
  const [sim] = simulate(1, { 'lib.rs': 'bad' })
  const late = sim.window(['lib.rs'])
  t.strictSame(
    late.publications('lib.rs').map(({ version }) => version),
    [undefined, late.version('lib.rs')],
  )
  t.same(late.diagnostics('lib.rs'), ['bad'])
})

t.test('the results of a check that ends long after a save reach a window that is not on show', async (t) => {
  const [sim, saver, other] = simulate(2, { 'a.rs': '', 'b.rs': '' })
  other.type('b.rs', 'unsaved')
  saver.type('a.rs', 'x')
  sim.save(saver, 'a.rs')
  sim.serverSays('$/progress', { token: 'check', value: { kind: 'begin', title: 'check' } })
  sim.advance(30_000)
  sim.hover(saver, 'a.rs')
  sim.serverSays('textDocument/publishDiagnostics', {
    uri: saver.uri('c.rs'),
    diagnostics: [{ message: 'from cargo' }],
  })
  sim.serverSays('$/progress', { token: 'check', value: { kind: 'end' } })
  sim.rest()
  for (const window of [saver, other]) t.same(window.diagnostics('c.rs'), ['from cargo'])
})

t.test(
  "after others have had their turn, the server's slow findings reach the window last typed in",
  async (t) => {
    const [sim, other, typist] = simulate(2, { 'a.rs': '', 'b.rs': '' })
    other.type('a.rs', 'unsaved')
    typist.type('b.rs', 'unsaved')
    sim.rest()
    sim.serverSays('textDocument/publishDiagnostics', {
      uri: typist.uri('c.rs'),
      diagnostics: [{ message: 'slow' }],
    })
    t.same([typist.diagnostics('c.rs'), other.diagnostics('c.rs')], [['slow'], []])
  },
)

for (const delay of [0, 400, 1500]) {
  t.test(`windows that obey each refresh after ${delay} ms do not wake each other for ever`, async (t) => {
    const [sim, ...windows] = simulate(3, { 'lib.rs': '' }, { refresh: true })
    for (const [index, window] of windows.entries()) {
      const fetch = () => window.ask('textDocument/inlayHint', window.at('lib.rs'), () => {})
      window.handlers['workspace/inlayHint/refresh'] = () => (sim.after(delay, fetch), null)
      window.type('lib.rs', `text ${index}`)
      sim.advance(100)
    }
    sim.rest()
    for (const window of windows) t.ok(window.got('workspace/inlayHint/refresh').length > 0)
    t.ok(sim.traffic < 150, `${sim.traffic} messages`)
  })
}
