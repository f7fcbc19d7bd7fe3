import t from 'tap'
import { realEditor } from '../../support/editor.js'
import { RANGE } from '../../support/fake-server.js'
import { everSaw, keepBusy, Simulation } from '../../support/simulation.js'

const WORKSPACE_PULL = 'workspace/diagnostic'
const report = (...messages) => ({
  kind: 'full',
  items: messages.map((message) => ({ range: RANGE, message })),
})

/** A server that is pulled, and windows of these editors with all files open. VS Code pulls by itself. */
function open(editors, files = { 'lib.rs': '' }, options = {}) {
  const sim = new Simulation(files, { diagnostics: 'pull', ...options })
  const windows = editors.map((name) => sim.window(Object.keys(files), realEditor(name)))
  for (const [at, name] of editors.entries()) if (name === 'vscode') windows[at].startPulling()
  sim.rest()
  return [sim, ...windows]
}

t.test('a window that pulls gets the provider, and one that does not gets publications', async (t) => {
  const [sim, vscode, helix] = open(['vscode', 'helix'], { 'lib.rs': 'bad' })
  t.same(
    [vscode, helix].map(({ result }) => 'diagnosticProvider' in result.capabilities),
    [true, false],
  )
  t.same(
    [vscode, helix].map((window) => window.diagnostics('lib.rs')),
    [['bad'], ['bad']],
  )
  t.same(vscode.publications('lib.rs'), [])
  for (const text of ['\n', '\n']) {
    helix.type('lib.rs', text)
    sim.advance(5)
    t.match(helix.publications('lib.rs').at(-1), {
      version: helix.version('lib.rs'),
      diagnostics: [{ message: 'bad' }],
    })
  }
})

for (const editor of ['vscode', 'helix']) {
  for (const habit of ['asks', 'types']) {
    t.test(`${editor} has its error at once while another window ${habit}`, async (t) => {
      const [sim, window, other] = open([editor, 'helix'], undefined, { diagnosticsDelay: 10, refresh: true })
      other.type('lib.rs', 'bad other')
      keepBusy(sim, other, 'lib.rs', habit)
      for (let round = 0; round < 12; round++) {
        sim.advance(333)
        window.change('lib.rs', [{ text: `bad ${round}` }])
        sim.advance(40)
        t.same(window.diagnostics('lib.rs'), [`bad ${round}`])
      }
    })
  }
}

t.test('eight busy windows on eight texts all keep up, and then the traffic stops', async (t) => {
  const [sim, ...windows] = open(['vscode', ...Array(7).fill('helix')], undefined, {
    diagnosticsDelay: 30,
    refresh: true,
  })
  const stops = windows.map((window) => keepBusy(sim, window, 'lib.rs', 'types'))
  for (let round = 0; round < 5; round++) {
    windows.forEach((window, at) => window.change('lib.rs', [{ text: `bad ${at} ${round}` }]))
    sim.advance(1500)
    t.same(
      windows.map((window) => window.diagnostics('lib.rs')),
      windows.map((_, at) => [`bad ${at} ${round}`]),
    )
  }
  for (const stop of stops) stop()
  t.doesNotThrow(() => sim.rest())
})

t.test("neither a switch nor another window's typing causes a pull or a refresh", async (t) => {
  const [sim, vscode, helix, busy] = open(['vscode', 'helix', 'helix'], undefined, { refresh: true })
  for (const [at, window] of [vscode, helix, busy].entries()) window.type('lib.rs', `text ${at}`)
  sim.rest()
  const before = [vscode, helix].map(({ received }) => received.length)
  for (let round = 0; round < 3; round++) {
    busy.type('lib.rs', 'x')
    sim.hover(sim.window(), 'lib.rs')
    sim.rest()
  }
  t.same(
    [vscode, helix].map(({ received }) => received.length),
    before,
  )
})

t.test("an edit, a change on disk and a refresh reach the window's other documents", async (t) => {
  const [sim, window] = open(['helix'], { 'a.rs': 'def x', 'b.rs': 'use x\nuse y' })
  window.change('a.rs', [{ text: '' }])
  sim.rest()
  t.same(window.diagnostics('b.rs'), ['use x', 'use y'])
  sim.writeDisk(window.uri('c.rs'), 'def y')
  sim.rest()
  t.same(window.diagnostics('b.rs'), ['use x'])
  sim.disk.set(window.uri('c.rs'), 'def x def y')
  sim.serverAsks('workspace/diagnostic/refresh')
  sim.rest()
  t.same(window.diagnostics('b.rs'), [])
})

t.test('what is pushed about the disk reaches every window at once, merged with its own', async (t) => {
  const [sim, vscode, helix, busy] = open(['vscode', 'helix', 'helix'], undefined, {
    name: 'rust-analyzer',
    diagnostics: 'disk',
  })
  for (const window of [vscode, helix]) window.type('lib.rs', 'bad own')
  keepBusy(sim, busy, 'lib.rs', 'types')
  sim.advance(50)
  sim.writeDisk(busy.uri('lib.rs'), 'bad')
  sim.advance(5)
  for (const window of [vscode, helix]) t.same(window.diagnostics('lib.rs').sort(), ['bad own', 'saved: bad'])
})

t.test('what a server both pushes and gives to a pull is shown as a server of its own would', async (t) => {
  const [sim, ...windows] = open(['vscode', 'helix'], undefined, { diagnostics: 'both' })
  windows.forEach((window, at) => window.type('lib.rs', `bad ${at}`))
  sim.rest()
  t.same(
    windows.map((window) => window.diagnostics('lib.rs')),
    [['bad 0', 'bad 0'], ['bad 1']],
  )
  t.notMatch(String(everSaw(windows[1])), 'bad 0')
})

for (const editor of ['vscode', 'helix']) {
  t.test(`${editor} shows a pushed error that the pull does not have`, async (t) => {
    const [sim, window] = open([editor], { 'lib.rs': 'bad' }, { diagnostics: 'both' })
    const { diagnostics } = window.publications('lib.rs').at(-1)
    sim.serverSays('textDocument/publishDiagnostics', {
      uri: window.uri('lib.rs'),
      diagnostics: [...diagnostics, { range: RANGE, message: 'only pushed' }],
    })
    t.same([...new Set(window.diagnostics('lib.rs'))].sort(), ['bad', 'only pushed'])
  })
}

t.test('a server that is pulled, and only clears a closed document, splits nobody', async (t) => {
  const [sim, ...windows] = open(['vscode', 'helix'])
  for (const [at, window] of [...windows, ...windows].entries()) {
    sim.serverSays('textDocument/publishDiagnostics', { uri: window.uri('closed.rs'), diagnostics: [] })
    sim.serverSays('eslint/status', { uri: window.uri('lib.rs'), state: 1 })
    window.type('lib.rs', `bad ${at}`)
  }
  sim.rest()
  t.same(sim.splits, [])
})

t.test('a provider that is registered later is pulled for the windows that cannot follow that', async (t) => {
  const [sim, vscode, neovim] = open(
    ['vscode', 'neovim'],
    { 'lib.rs': 'bad', 'other.py': 'bad' },
    { diagnostics: 'push', silent: true },
  )
  const registerOptions = { identifier: 'x', documentSelector: [{ pattern: '**/*.{rs}' }] }
  sim.serverAsks('client/registerCapability', {
    registrations: [{ id: 'd', method: 'textDocument/diagnostic', registerOptions }],
  })
  sim.rest()
  t.same(
    [neovim.diagnostics('lib.rs'), neovim.diagnostics('other.py'), vscode.publications('lib.rs')],
    [['bad'], [], []],
  )
  t.match(sim.serverGot('textDocument/diagnostic'), { length: 1, 0: { params: { identifier: 'x' } } })
  t.equal(vscode.got('client/registerCapability').length, 1)
})

t.test('a result id reaches the server only from the window that was last given one', async (t) => {
  const [sim, left, right] = open(['neovim', 'neovim'])
  const base = (window) => {
    sim.call(window, 'textDocument/diagnostic', { ...window.at('lib.rs'), previousResultId: '1' })
    return sim.serverGot('textDocument/diagnostic').at(-1).params.previousResultId
  }
  t.strictSame([left, left, right, left].map(base), [undefined, '1', undefined, undefined])
})

t.test('related documents are published, and withdrawn when they are named no more', async (t) => {
  const [sim, helix, vscode] = open(['helix', 'vscode'])
  const relatedDocuments = { [helix.uri('header.rs')]: report('in the header') }
  sim.server.canned.set('textDocument/diagnostic', { result: { ...report(), relatedDocuments } })
  helix.type('lib.rs', 'x')
  t.same(
    sim.call(vscode, 'textDocument/diagnostic', vscode.at('lib.rs')).result,
    report(),
    'not for an editor without them',
  )
  t.same(helix.diagnostics('header.rs'), ['in the header'])
  sim.server.canned.clear()
  helix.type('lib.rs', 'x')
  sim.rest()
  t.same(helix.diagnostics('header.rs'), [])
})

t.test('"cancelled, ask again" is obeyed, but not for ever', async (t) => {
  const [sim, window] = open(['helix'])
  const error = { code: -32802, message: 'busy', data: { retriggerRequest: true } }
  sim.server.canned.set('textDocument/diagnostic', { error })
  window.type('lib.rs', 'bad')
  sim.advance(300)
  sim.server.canned.clear()
  sim.rest()
  t.same(window.diagnostics('lib.rs'), ['bad'])
  sim.server.canned.set('textDocument/diagnostic', { error })
  window.type('lib.rs', 'x')
  t.doesNotThrow(() => sim.rest())
})

t.test("the workspace's diagnostics are pulled for a window that does not, also in parts", async (t) => {
  const capabilities = { diagnosticProvider: { interFileDependencies: true, workspaceDiagnostics: true } }
  const [sim, window] = open(['helix'], undefined, { capabilities })
  const receive = sim.server.receive.bind(sim.server)
  const itemOf = (file) => ({ items: [{ uri: window.uri(file), version: null, ...report(file) }] })
  sim.server.receive = (message) => {
    if (message.method === WORKSPACE_PULL)
      sim.server.notify('$/progress', { token: message.params.partialResultToken, value: itemOf('part.rs') })
    receive(message)
  }
  sim.server.canned.set(WORKSPACE_PULL, { result: itemOf('whole.rs') })
  window.type('lib.rs', 'x')
  sim.rest()
  t.same(
    ['part.rs', 'whole.rs'].map((file) => window.diagnostics(file)),
    [['part.rs'], ['whole.rs']],
  )
  t.same(window.got('$/progress'), [])
})

t.test('workspace pulls that the server keeps open hold up nobody, and are still answered', async (t) => {
  const [sim, left, right] = open(['neovim', 'neovim'])
  const answers = []
  for (const [at, window] of [left, right].entries()) {
    window.type('lib.rs', `text ${at}`)
    window.ask(WORKSPACE_PULL, { hold: true, at, previousResultIds: [] }, ({ result }) =>
      answers.push(result.at),
    )
  }
  sim.rest()
  sim.advance(1000)
  for (const window of [left, right, left]) {
    window.type('lib.rs', 'x')
    t.ok(sim.call(window, 'textDocument/hover', window.at('lib.rs')).took < 5)
    sim.rest()
    sim.advance(1000)
  }
  for (const window of [left, right]) {
    sim.hover(window, 'lib.rs')
    sim.call(window, 'fake/release')
  }
  t.same(answers, [0, 1])
})

t.test('a request for fixes that makes way waits for its own diagnostics again', async (t) => {
  const [sim, window, other] = open(['helix', 'vscode'], undefined, { diagnosticsDelay: 30 })
  window.type('lib.rs', 'bad')
  sim.rest()
  let judged = ['bad']
  const judgedAtRequests = []
  const { server } = sim
  const [send, receive] = [server.world.send, server.receive.bind(server)]
  server.world.send = (message) => {
    judged = message.result?.items?.map((item) => item.message) ?? judged
    send(message)
  }
  server.receive = (message) => {
    if (message.method === 'textDocument/codeAction') judgedAtRequests.push(judged.join())
    receive(message)
  }
  const stop = keepBusy(sim, other, 'lib.rs', 'types')
  const context = { diagnostics: [{ range: RANGE, message: 'bad' }] }
  sim.call(window, 'textDocument/codeAction', { ...window.at('lib.rs'), context, delay: 600 })
  stop()
  t.ok(judgedAtRequests.length > 1, 'it has made way')
  t.same([...new Set(judgedAtRequests)], ['bad'])
})
