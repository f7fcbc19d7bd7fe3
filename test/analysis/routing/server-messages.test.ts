import t from 'tap'
import { realEditor } from '../../support/editor.js'
import { simulate, Simulation } from '../../support/simulation.js'

const PLAIN = { capabilities: {} }
const FORMAT = { id: 'f', method: 'textDocument/formatting' }
const ITEMS = { items: [{ section: 'rust-analyzer' }] }
const counts = (windows, method) => windows.map((window) => window.got(method).length)

t.test('a request goes to the last active window, and on to the next when that leaves', async (t) => {
  const [sim, first, second] = simulate(2)
  first.handlers['odd/question'] = () => undefined
  second.handlers['odd/question'] = () => 'from the second'
  first.notify('odd/activity')
  const question = sim.serverAsks('odd/question')
  t.same(counts([first, second], 'odd/question'), [1, 0])
  first.die()
  sim.rest()
  t.equal(question.response.result, 'from the second')
})

t.test('a second answer, or one from another window, never reaches the server', async (t) => {
  const [sim, other, asked] = simulate(2)
  sim.serverAsks('odd/question')
  for (const window of [asked, other]) window.send({ id: asked.received.at(-1).id, result: 'again' })
  sim.rest()
  t.same([sim.server.violations, sim.server.unanswered], [[], 0])
})

t.test('with no window that offered to handle it, the daemon answers', async (t) => {
  const sim = new Simulation()
  const plain = sim.window([], PLAIN)
  t.match(sim.serverAsks('workspace/applyEdit', { edit: {} }).response.result, { applied: false })
  t.same(sim.serverAsks('window/showDocument', {}).response.result, { success: false })
  t.same(sim.serverAsks('workspace/configuration', ITEMS).response.result, [null])
  t.match(sim.serverAsks('workspace/workspaceFolders').response.result, [{ uri: 'file:///work' }])
  sim.serverAsks('workspace/codeLens/refresh')
  sim.serverAsks('window/workDoneProgress/create', { token: 1 })
  t.same(
    plain.received.filter(({ method }) => method),
    [],
  )
  plain.die()
  t.match(sim.serverAsks('odd/question').response.error, { code: -32601 })
  t.equal(sim.server.unanswered, 0)
})

t.test(
  'a registration reaches an editor that cannot follow it only if its own server would send it',
  async (t) => {
    const alone = new Simulation()
    const shared = new Simulation()
    shared.window([], realEditor('vscode'))
    const windows = [alone, shared].map((sim) => sim.window([], PLAIN))
    for (const sim of [alone, shared])
      sim.serverAsks('client/registerCapability', { registrations: [FORMAT] })
    t.same(counts(windows, 'client/registerCapability'), [1, 0])
  },
)

t.test('an edit is not offered to a second window, nor is that of a command whose window left', async (t) => {
  const [sim, stays, asked, commander] = simulate(3)
  asked.handlers['workspace/applyEdit'] = () => undefined
  asked.notify('odd/activity')
  const edit = sim.serverAsks('workspace/applyEdit', { edit: {} })
  asked.die()
  sim.server.canned.set('workspace/executeCommand', undefined)
  sim.server.world.send = (
    (send) => (message) =>
      typeof message.id === 'number' || send(message)
  )(sim.server.world.send)
  commander.ask('workspace/executeCommand', {}, () => {})
  commander.die()
  const late = sim.serverAsks('workspace/applyEdit', { edit: {} })
  t.match([edit.response.result, late.response.result], [{ applied: false }, { applied: false }])
  t.same(stays.got('workspace/applyEdit'), [])
})

t.test('lspMux does not reach the server among the settings either', async (t) => {
  const [sim, window] = simulate(1)
  const section = { lspMux: { token: 'secret' }, check: 1 }
  window.handlers['workspace/configuration'] = () => [section]
  window.notify('workspace/didChangeConfiguration', { settings: { 'rust-analyzer': section } })
  t.same(sim.serverAsks('workspace/configuration', ITEMS).response.result, [{ check: 1 }])
  t.same(sim.serverGot('workspace/didChangeConfiguration')[0].params, {
    settings: { 'rust-analyzer': { check: 1 } },
  })
})

t.test('a suspended window does not keep the server waiting for settings', async (t) => {
  const [sim, suspended, awake] = simulate(2)
  awake.handlers['workspace/configuration'] = () => ['awake']
  suspended.handlers['workspace/configuration'] = () => undefined
  const question = sim.serverAsks('workspace/configuration', ITEMS)
  sim.rest()
  t.same(question.response.result, ['awake'])
})

t.test('a slow window that is alone is waited for', async (t) => {
  const [sim, slow] = simulate(1)
  slow.handlers['workspace/configuration'] = () => undefined
  const question = sim.serverAsks('workspace/configuration', ITEMS)
  sim.advance(10_000)
  slow.send({ id: slow.received.at(-1).id, result: ['late'] })
  sim.rest()
  t.same(question.response.result, ['late'])
})

t.test('a late window is replayed registrations, running progress and status', async (t) => {
  const [sim, early] = simulate(1)
  sim.serverAsks('client/registerCapability', { registrations: [FORMAT, { ...FORMAT, id: 'gone' }] })
  sim.serverAsks('client/unregisterCapability', { unregisterations: [{ ...FORMAT, id: 'gone' }] })
  for (const [token, ...kinds] of [
    ['done', 'begin', 'end'],
    ['rust-analyzer/flycheck', 'begin', 'report', 'report'],
  ]) {
    sim.serverAsks('window/workDoneProgress/create', { token })
    kinds.forEach((kind, percentage) => sim.serverSays('$/progress', { token, value: { kind, percentage } }))
  }
  sim.serverSays('experimental/serverStatus', { health: 'warning', quiescent: true, message: 'no sysroot' })
  const late = sim.window()
  t.same(
    late.received.slice(1).map(({ params }) => params),
    [
      { registrations: [FORMAT] },
      { token: 'rust-analyzer/flycheck' },
      { token: 'rust-analyzer/flycheck', value: { kind: 'begin', percentage: 0 } },
      { token: 'rust-analyzer/flycheck', value: { kind: 'report', percentage: 2 } },
      { health: 'warning', quiescent: true, message: 'no sysroot' },
    ],
  )
  t.equal(early.got('$/progress').length, 5)
  t.same(sim.window([], realEditor('eglot')).got('window/showMessage'), [{ type: 2, message: 'no sysroot' }])
})

t.test("watchers are the daemon's, until it cannot watch", async (t) => {
  const [sim, window] = simulate(1)
  for (const globPattern of ['*.toml', '*.rs']) {
    const registration = {
      id: 'w',
      method: 'workspace/didChangeWatchedFiles',
      registerOptions: { watchers: [{ globPattern }] },
    }
    sim.serverAsks('client/registerCapability', { registrations: [registration] })
  }
  t.same([sim.watchers, window.got('client/registerCapability')], [[{ globPattern: '*.rs' }], []])
  sim.router.watchingFailed('the limit is reached')
  sim.rest()
  t.match(window.got('client/registerCapability'), [{ registrations: [{ id: 'w' }] }])
  t.match(window.got('window/logMessage'), [{ message: /the limit is reached/ }])
})

t.test('progress under colliding tokens reaches its own window, and ends with the request', async (t) => {
  const [sim, ...windows] = simulate(2)
  for (const window of windows)
    window.ask('textDocument/references', { workDoneToken: 1, delay: 100 }, () => {})
  sim.advance(5)
  for (const [index, { params }] of sim.serverGot('textDocument/references').entries()) {
    sim.serverSays('$/progress', { token: params.workDoneToken, value: { kind: 'begin', title: `${index}` } })
  }
  sim.rest()
  windows.forEach((window, index) =>
    t.same(window.got('$/progress'), [
      { token: 1, value: { kind: 'begin', title: `${index}` } },
      { token: 1, value: { kind: 'end' } },
    ]),
  )
})

t.test('an unknown notification reaches all', async (t) => {
  const [sim, ...windows] = simulate(2)
  sim.serverSays('odd/news', {})
  t.same(counts(windows, 'odd/news'), [1, 1])
})

t.test('a crash ends progress, withdraws questions and gives the new server the settings', async (t) => {
  const [sim, window] = simulate(1)
  window.handlers['odd/question'] = () => undefined
  window.notify('workspace/didChangeConfiguration', { settings: { a: 1 } })
  sim.serverSays('$/progress', { token: 't', value: { kind: 'begin' } })
  sim.serverAsks('odd/question')
  sim.serverAsks('client/registerCapability', { registrations: [FORMAT] })
  sim.crashServer()
  sim.rest()
  t.same(window.got('$/progress').at(-1), { token: 't', value: { kind: 'end' } })
  t.same(counts([window], '$/cancelRequest'), [1])
  t.same(
    window.got('client/unregisterCapability'),
    [{ unregisterations: [FORMAT] }],
    'what it does not register again goes',
  )
  t.match(sim.serverGot('workspace/didChangeConfiguration'), [{ params: { settings: { a: 1 } } }])
})

t.test('the daemon answers for a window that only pushes its settings', async (t) => {
  const sim = new Simulation()
  const window = sim.window([], { capabilities: { workspace: { configuration: false } } })
  window.notify('workspace/didChangeConfiguration', {
    settings: { python: { analysis: { extraPaths: ['lib'] } } },
  })
  const items = ['python.analysis', 'other'].map((section) => ({ section }))
  t.same(sim.serverAsks('workspace/configuration', { items }).response.result, [
    { extraPaths: ['lib'] },
    null,
  ])
  t.same(window.got('workspace/configuration'), [])
})

t.test('the server traces for as long as a window wants it, and only to that one', async (t) => {
  const [sim, ...windows] = simulate(3)
  windows[0].notify('$/setTrace', { value: 'verbose' })
  windows[1].notify('$/setTrace', { value: 'messages' })
  windows[2].notify('$/setTrace', { value: 'off' })
  sim.serverSays('$/logTrace', { message: 'm', verbose: 'v' })
  t.same(
    windows.map((window) => window.got('$/logTrace')),
    [[{ message: 'm', verbose: 'v' }], [{ message: 'm' }], []],
  )
  for (const window of windows) window.die()
  sim.rest()
  t.same(
    sim.serverGot('$/setTrace').map(({ params }) => params.value),
    ['verbose', 'messages', 'off'],
  )
})

t.test("the refresh of a document's content arrives with its params", async (t) => {
  const sim = new Simulation()
  const window = sim.window([], { capabilities: { workspace: { textDocumentContent: {} } } })
  sim.serverAsks('workspace/textDocumentContent/refresh', { uri: 'virtual:1' })
  t.same(window.got('workspace/textDocumentContent/refresh'), [{ uri: 'virtual:1' }])
})

t.test("a server's odd messages are left for the editor to judge", async (t) => {
  const [sim, window] = simulate(1)
  for (const params of ['text', 7, null]) sim.serverSays('odd/news', params)
  t.strictSame(window.got('odd/news'), ['text', 7, null])
  t.same(sim.serverAsks('odd/question', 'text').response.result, null)
  for (const answer of [{}, { error: 'no' }, { error: { code: 'E1' } }, { error: null, result: 1 }]) {
    sim.server.canned.set('odd/request', answer)
    t.strictSame(sim.call(window, 'odd/request').error, answer.error)
  }
  t.same(sim.problems, [])
})
