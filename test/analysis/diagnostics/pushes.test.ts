import t from 'tap'
import { DIAGNOSTICS_MS } from '../../../src/analysis/parts/durations.js'
import { RANGE } from '../../support/fake-server.js'
import { realEditor } from '../../support/editor.js'
import { everSaw, keepBusy, simulate, Simulation } from '../../support/simulation.js'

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

for (const repeats of [false, true]) {
  t.test(
    `nor when a server that ${repeats ? 'repeats itself' : 'tells only news'} is suddenly slow`,
    async (t) => {
      const [sim, left, right] = simulate(2, { 'lib.rs': '' }, { repeats })
      right.type('lib.rs', 'bad right')
      sim.rest()
      sim.server.options.diagnosticsDelay = 3000
      left.type('lib.rs', 'bad left')
      sim.rest()
      t.same([everSaw(left), left.diagnostics('lib.rs')], [['bad left'], ['bad left']])
      t.notOk(everSaw(right).includes('bad left'))
    },
  )
}

t.test("nor when it is slow over a view that only another file's edit has changed", async (t) => {
  const [sim, left, right] = simulate(2, { 'a.rs': '', 'b.rs': '' })
  right.type('a.rs', 'bad right')
  sim.rest()
  sim.server.options.diagnosticsDelay = 3000
  left.close('b.rs')
  sim.rest()
  t.same(everSaw(left), [])
})

t.test('nor when a server without versions is slow from its first message', async (t) => {
  const [sim, left, right] = simulate(2, { 'lib.rs': '' }, { unversioned: true })
  sim.server.options.diagnosticsDelay = 4000
  left.type('lib.rs', 'bad left')
  right.type('lib.rs', 'bad right')
  sim.rest()
  t.same(
    [everSaw(left), everSaw(right)].map((seen) => [...new Set(seen)]),
    [['bad left'], ['bad right']],
  )
})

t.test('windows that switched before the first publication each hear that their text is clean', async (t) => {
  const sim = new Simulation({ 'lib.rs': '' }, { unversioned: true, repeats: true, diagnosticsDelay: 1000 })
  const windows = ['left', 'right'].map((text) => {
    const window = sim.window(['lib.rs'])
    window.type('lib.rs', text)
    return window
  })
  for (const window of [...windows, ...windows]) sim.hover(window, 'lib.rs')
  sim.rest()
  t.same(sim.splits, ['pushes'])
  for (const window of windows) t.match(window.publications('lib.rs').at(-1), { diagnostics: [] })
})

t.test('an error that two texts share reaches both, from a server that tells only news', async (t) => {
  const [sim, left, right] = simulate(2, { 'lib.rs': '' })
  right.type('lib.rs', 'bad\n')
  sim.rest()
  left.type('lib.rs', '\nbad')
  sim.rest()
  t.match(left.publications('lib.rs').at(-1), {
    version: left.version('lib.rs'),
    diagnostics: [{ message: 'bad' }],
  })
})

t.test('windows whose edits leave the server its quiet time keep sharing it', async (t) => {
  const [sim, ...windows] = simulate(2, { 'lib.rs': '', 'other.rs': 'bad standing' }, { repeats: true })
  for (const [at, window] of [...windows, ...windows].entries()) {
    window.change('lib.rs', [{ text: `bad ${at}` }])
    sim.advance(5)
    t.same(window.diagnostics('lib.rs'), [`bad ${at}`], 'at once')
    sim.advance(DIAGNOSTICS_MS.quiet)
  }
  const before = windows.map((window) => window.received.length + 1)
  for (const window of windows) {
    sim.hover(window, 'lib.rs')
    sim.rest()
  }
  t.same(
    windows.map((window) => window.received.length),
    before,
    'a switch alone brings nothing but the answer',
  )
  t.same(sim.splits, [])
})

t.test('after a safe switch a window gets the lists that the server has left standing', async (t) => {
  const [sim, first] = simulate(1, { 'lib.rs': '' })
  sim.writeDisk(first.uri('closed.rs'), 'bad closed')
  first.type('lib.rs', 'bad first')
  sim.rest()
  const late = sim.window(['lib.rs'])
  sim.rest()
  t.same([everSaw(late), sim.splits], [['bad closed'], []])
})

for (const typist of ['first', 'second']) {
  t.test(
    `the second window is split off when the ${typist} has typed and the other cannot wait`,
    async (t) => {
      const [sim, first, second] = simulate(2, { 'lib.rs': 'bad\n' }, { repeats: true })
      const [typing, asking] = typist === 'first' ? [first, second] : [second, first]
      typing.type('lib.rs', 'bad typed\n')
      sim.advance(DIAGNOSTICS_MS.quiet - 50)
      t.equal(sim.hover(asking, 'lib.rs'), 'bad\n')
      sim.rest()
      t.same([sim.splits, first.instance(), second.instance()], [['pushes'], ...sim.instances])
      t.same([typing.diagnostics('lib.rs'), asking.diagnostics('lib.rs')], [['bad typed', 'bad'], ['bad']])
    },
  )
}

t.test('a window that has missed a change on disk is split off if the server is never quiet', async (t) => {
  const [sim, typist, idle] = simulate(2, { 'lib.rs': 'use x\n' }, { repeats: true })
  const stop = keepBusy(sim, typist, 'lib.rs', 'types')
  sim.writeDisk(idle.uri('new.rs'), 'def x')
  sim.advance(DIAGNOSTICS_MS.catchUp + 2 * DIAGNOSTICS_MS.quiet + 100)
  t.same([idle.diagnostics('lib.rs'), sim.splits], [[], ['pushes']])
  stop()
})

t.test('a notification that names a document reaches only the window whose text it is about', async (t) => {
  const REGIONS = 'textDocument/inactiveRegions'
  const [sim, first, second] = simulate(
    2,
    { 'lib.rs': '#if 0' },
    { name: 'clangd', openOnly: true, repeats: true },
  )
  const textDocument = { uri: first.uri('lib.rs') }
  sim.serverSays(REGIONS, { textDocument, regions: [1] })
  sim.advance(DIAGNOSTICS_MS.quiet)
  second.type('lib.rs', '\n\n')
  sim.serverSays(REGIONS, { textDocument, regions: [3] })
  sim.rest()
  const late = sim.window()
  late.open('lib.rs', second.text('lib.rs'))
  sim.rest()
  t.same(
    [first, second, late].map((window) => window.got(REGIONS).flatMap(({ regions }) => regions)),
    [[1], [1, 3], [3]],
  )
})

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

t.test('a window on its own gets them without delay', async (t) => {
  const [sim, window] = simulate(1, { 'lib.rs': '' })
  window.type('lib.rs', 'bad')
  sim.advance(5)
  t.same(window.diagnostics('lib.rs'), ['bad'])
})

t.test('a late window has them as it opens the file, under its version', async (t) => {
  const [sim] = simulate(1, { 'lib.rs': 'bad' }, { name: 'pylsp', openOnly: true })
  const late = sim.window(['lib.rs'])
  t.strictSame(
    late.publications('lib.rs').map(({ version }) => version),
    [late.version('lib.rs')],
  )
  t.same(late.diagnostics('lib.rs'), ['bad'])
})

t.test('a check that ends long after a save gives a window off show a server to run it', async (t) => {
  const [sim, saver, other] = simulate(2, { 'a.rs': '', 'b.rs': '' }, { repeats: true })
  other.type('b.rs', 'unsaved')
  sim.rest()
  saver.type('a.rs', 'x')
  sim.save(saver, 'a.rs')
  sim.rest()
  t.same(sim.splits, [])
  sim.serverSays('textDocument/publishDiagnostics', {
    uri: saver.uri('c.rs'),
    diagnostics: [{ message: 'slow' }],
  })
  t.same([saver.diagnostics('c.rs'), other.diagnostics('c.rs'), sim.splits], [['slow'], [], ['pushes']])
})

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

for (const options of [
  {},
  { unversioned: true },
  { diagnosticsDelay: 500 },
  { name: 'clangd', repeats: true, openOnly: true, diagnosticsDelay: 300 },
]) {
  for (const habit of ['asks', 'types']) {
    t.test(
      `a window has its error within seconds while another ${habit}: ${JSON.stringify(options)}`,
      async (t) => {
        const [sim, window, other] = simulate(2, { 'lib.rs': '' }, options)
        other.type('lib.rs', 'bad other')
        keepBusy(sim, other, 'lib.rs', habit)
        sim.advance(3000)
        for (const error of ['bad 1', 'bad 2']) {
          window.change('lib.rs', [{ text: error }])
          sim.advance(options.unversioned ? 2500 : 2000)
          t.same(window.diagnostics('lib.rs'), [error])
        }
        t.notMatch(String(everSaw(window)), 'other')
      },
    )
  }
}

t.test("a publication for a file that only another window has open is not this window's", async (t) => {
  const [sim, closer, opener] = simulate(2, {}, { name: 'pylsp', openOnly: true })
  const bystander = sim.window()
  sim.writeDisk(opener.uri('lib.rs'), 'bad')
  for (const window of [closer, opener]) window.open('lib.rs')
  sim.rest()
  closer.close('lib.rs')
  sim.rest()
  t.same([opener.diagnostics('lib.rs'), closer.diagnostics('lib.rs')], [['bad'], []])
  t.same(bystander.publications('lib.rs'), [])
})

t.test("a quick fix is asked for once the server has published for the window's text again", async (t) => {
  const [sim, window, other] = simulate(2, { 'lib.rs': '' }, { diagnosticsDelay: 300 })
  window.type('lib.rs', 'bad')
  sim.rest()
  sim.hover(other, 'lib.rs')
  sim.rest()
  const context = { diagnostics: [{ range: RANGE, message: 'bad' }] }
  const { took } = sim.call(window, 'textDocument/codeAction', { ...window.at('lib.rs'), context })
  t.ok(took > 300 && took < 320, `after ${took} ms`)
})

t.test("a late word on the window's version from before a switch does not end that wait", async (t) => {
  const [sim, window, other] = simulate(2, { 'lib.rs': '' }, { name: 'clangd', silent: true })
  const diagnostics = [{ range: RANGE, message: 'bad' }]
  const current = () => sim.server.documents.get(window.uri('lib.rs')).version
  const publish = (version) =>
    sim.serverSays('textDocument/publishDiagnostics', { uri: window.uri('lib.rs'), version, diagnostics })
  window.type('lib.rs', 'bad')
  sim.advance(5)
  const before = current()
  publish(before)
  sim.rest()
  sim.hover(other, 'lib.rs')
  publish(current())
  sim.rest()
  window.ask('textDocument/codeAction', { ...window.at('lib.rs'), context: { diagnostics } }, () => {})
  sim.advance(200)
  publish(before)
  t.same(sim.serverGot('textDocument/codeAction'), [], "the other's may still follow")
  publish(current())
  t.equal(sim.serverGot('textDocument/codeAction').length, 1)
})

t.test('the tests of the open files reach only the window whose text they are from', async (t) => {
  const sim = new Simulation({ 'lib.rs': '' }, { name: 'rust-analyzer', diagnostics: 'disk' })
  const params = realEditor('vscode')
  params.capabilities.experimental.testExplorer = true
  const [left, right, without] = [params, params, undefined].map((each) => sim.window(['lib.rs'], each))
  const receive = sim.server.receive.bind(sim.server)
  sim.server.receive = (message) => {
    receive(message)
    if (message.method === 'textDocument/didChange')
      sim.server.notify('experimental/discoveredTests', { tests: [sim.server.textOf(left.uri('lib.rs'))] })
  }
  left.type('lib.rs', 'left')
  right.type('lib.rs', 'right')
  sim.rest()
  const found = (window) => [
    ...new Set(window.got('experimental/discoveredTests').flatMap(({ tests }) => tests)),
  ]
  t.same([left, right, without].map(found), [['left'], ['right'], []])
})
