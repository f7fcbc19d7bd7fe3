// A window outlives its daemon.
import { rmSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import t from 'tap'
import { StreamMessageReader } from 'vscode-jsonrpc/node'
import { realEditor } from '../support/editor.js'
import { isAlive } from '../support/processes.js'
import { frame, Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { fileUri, unixOnly } from '../support/wine.js'

const FILES = { 'lib.rs': 'one', 'other.rs': 'bad' }
const withFlags = (...flags) => ({ args: ['--server-path', 'fake', ...flags] })

async function kill(box) {
  const { pid } = (await box.status()).daemon
  process.kill(pid, 'SIGKILL')
  await until(() => !isAlive(pid))
}

/** The client has seen the end of its connection once it ends this progress. */
async function losing(window, end) {
  const token = `before ${window.received.length}`
  await window.request('fake/notify', {
    method: '$/progress',
    params: { token, value: { kind: 'begin', title: '' } },
  })
  await end()
  await window.waitFor('$/progress', (params) => params.token === token && params.value.kind === 'end')
}

const ENDS = {
  'kill -9': kill,
  stop: (box) => box.run(['stop']),
  'stop <path>': (box) => box.run(['stop', box.root]),
  SIGTERM: async (box) => process.kill((await box.status()).daemon.pid),
}

for (const [name, end] of Object.entries(ENDS)) {
  t.test(`after ${name} each window goes on with its unsaved text, and nothing starts before`, async (t) => {
    const box = await Sandbox.create(t, { files: FILES })
    const [left, right] = [
      await box.pipedWindow(withFlags('--pull')),
      await box.pipedWindow(withFlags('--pull')),
    ]
    for (const window of [left, right]) for (const file of Object.keys(FILES)) window.open(file)
    left.type('lib.rs', 'left ')
    right.type('lib.rs', 'right ')
    const poll = right.response('workspace/diagnostic', { previousResultIds: [], hold: true })
    const { pid } = await right.server()
    await losing(left, () => end(box))
    await until(() => !isAlive(pid))
    left.close('other.rs')
    left.notify('workspace/didChangeWatchedFiles', { changes: [] })
    const { code, stdout } = await box.run(['status', '--json'])
    t.ok(code === 3 || JSON.parse(stdout).instances.length === 0)
    t.equal(box.starts, 1)

    left.type('lib.rs', 'more ')
    t.same([await left.hover('lib.rs'), await right.hover('lib.rs')], ['more left one', 'right one'])
    await until(async () => (await right.server()).running === 1)
    await right.request('fake/release')
    t.notOk((await poll).error, 'a long poll has waited')
    t.same([box.starts, (await left.server()).violations], [2, []])
    for (const window of [left, right])
      t.same([window.strays, window.got('window/showMessage'), window.child.errors], [[], [], ''])
  })

  t.test(`under ${name} a request is answered once, and one with effects is not repeated`, async (t) => {
    const box = await Sandbox.create(t, { files: FILES })
    const window = await box.pipedWindow()
    window.open('lib.rs')
    const hover = (id?) => window.response('textDocument/hover', { ...window.at('lib.rs'), hold: true }, id)
    const outdated = window.response('textDocument/completion', { ...window.at('lib.rs'), hold: true })
    window.type('lib.rs', 'two ')
    const answers = [
      hover(),
      window.response('workspace/executeCommand', { hold: true, note: 'command' }),
      outdated,
    ]
    await window.server()
    await end(box)
    await until(async () => box.starts === 2 && (await window.server()).running === 1)
    await window.request('fake/release')
    t.match(await Promise.all(answers), [
      { result: { contents: 'two one' } },
      { error: { code: -32803, message: 'is not repeated' } },
      { error: { code: -32801 } },
    ])
    t.same([box.journal.filter(([, event]) => event === 'command').length, window.strays], [1, []])
  })
}

t.test('it comes back with its folders, settings, notebooks and trace level', async (t) => {
  const box = await Sandbox.create(t, { files: { 'a/x': '', 'b/x': '' } })
  const folder = (name) => ({ uri: fileUri(`${box.root}/${name}`), name })
  const window = await box.pipedWindow({
    params: { workspaceFolders: [folder('a')], initializationOptions: { own: 1 } },
  })
  const cell = { uri: 'cell:1', languageId: 'python', version: 1, text: 'first' }
  const notebookDocument = {
    uri: window.uri('n.ipynb'),
    notebookType: 'jupyter',
    version: 1,
    cells: [{ kind: 2, document: cell.uri }],
  }
  window.notify('workspace/didChangeConfiguration', { settings: { level: 2 } })
  window.notify('workspace/didChangeWorkspaceFolders', {
    event: { added: [folder('b')], removed: [folder('a')] },
  })
  window.notify('notebookDocument/didOpen', { notebookDocument, cellTextDocuments: [cell] })
  await losing(window, () => kill(box))
  window.notify('$/setTrace', { value: 'verbose' })
  window.notify('notebookDocument/didChange', {
    notebookDocument: { uri: notebookDocument.uri, version: 2 },
    change: {
      cells: { textContent: [{ document: { uri: cell.uri, version: 2 }, changes: [{ text: 'second' }] }] },
    },
  })
  const server = await window.server()
  t.match(server.got('initialize')[0].params, {
    rootUri: folder('b').uri,
    initializationOptions: { own: 1 },
    trace: 'verbose',
  })
  t.same(server.got('workspace/didChangeConfiguration').at(-1).params, { settings: { level: 2 } })
  t.same([server.documents, server.violations], [{ [cell.uri]: 'second' }, []])
})

t.test('the next rust-analyzer starts with the settings that the window has changed to', async (t) => {
  const box = await Sandbox.create(t)
  box.fake('rust-analyzer')
  const window = await box.pipedWindow({
    args: ['--rust'],
    params: { initializationOptions: { cargo: { features: ['a'] } } },
  })
  window.handlers['workspace/configuration'] = () => [{ cargo: { features: ['b'] } }]
  await window.server()
  window.notify('workspace/didChangeConfiguration', { settings: null })
  await until(async () => (await window.server()).got('workspace/didChangeConfiguration').length > 0)
  await losing(window, () => kill(box))
  t.match((await window.server()).got('initialize')[0].params.initializationOptions, {
    cargo: { features: ['b'] },
  })
})

t.test('editors that can do different things come back to one server, in any order', async (t) => {
  const box = await Sandbox.create(t)
  const rich = await box.pipedWindow()
  const plain = await box.pipedWindow({ params: realEditor('neovim-0.7') })
  await until(async () => (await plain.server()).pid === (await rich.server()).pid)
  const before = box.starts
  await losing(rich, () => box.run(['stop']))
  t.equal((await plain.server()).pid, (await rich.server()).pid)
  t.equal(box.starts, before + 1)
})

t.test(
  'what the last server had registered and published is withdrawn, unless the next has it too',
  async (t) => {
    const box = await Sandbox.create(t, { files: FILES })
    const window = await box.pipedWindow(withFlags('--register'))
    const [{ id }] = (await window.waitFor('client/registerCapability')).registrations
    window.open('lib.rs', 'bad unsaved')
    await until(() => window.diagnostics('other.rs').length > 0 && window.diagnostics('lib.rs').length > 0)
    await losing(window, () => kill(box))
    t.same([window.got('client/unregisterCapability'), window.diagnostics('other.rs')], [[], ['bad']])
    box.write({ 'other.rs': 'mended' })
    await window.hover('lib.rs')
    t.match(await window.waitFor('client/unregisterCapability'), { unregisterations: [{ id }] })
    await until(
      () =>
        window.diagnostics('other.rs').length === 0 && window.got('client/registerCapability').length === 2,
    )
    t.notOk(
      window.publications('lib.rs').some(({ diagnostics }) => diagnostics.length === 0),
      'with no flicker',
    )
  },
)

t.test("a late answer to the last server's question is not taken for one to the next", async (t) => {
  const box = await Sandbox.create(t)
  const window = await box.pipedWindow()
  window.handlers['odd/question'] = () => undefined
  const asked = (count) =>
    until(() => window.received.filter(({ method }) => method === 'odd/question')[count - 1])
  void window.response('fake/ask', { method: 'odd/question' })
  const old = await asked(1)
  await losing(window, () => kill(box))
  const answer = window.request('fake/ask', { method: 'odd/question' })
  const { id } = await asked(2)
  window.send({ id: old.id, result: 'old' })
  window.send({ id, result: 'new' })
  t.same(await answer, { result: 'new' })
})

t.test('a test run that is lost is ended', async (t) => {
  const box = await Sandbox.create(t)
  const window = await box.pipedWindow()
  await window.request('experimental/runTest', {})
  await kill(box)
  await until(() => window.got('experimental/endRunTest').length > 0)
  t.equal(box.starts, 1)
})

t.test('it gets no semantic tokens from a server that numbers them differently', async (t) => {
  const legend = (...tokenTypes) => ({
    capabilities: JSON.stringify({
      semanticTokensProvider: { full: true, legend: { tokenTypes, tokenModifiers: [] } },
    }),
  })
  const box = await Sandbox.create(t, { files: { ...FILES, ...legend('type') } })
  const window = await box.pipedWindow()
  const tokens = () => window.request('textDocument/semanticTokens/full', window.at('lib.rs'))
  await losing(window, () => kill(box))
  t.ok(await tokens())
  await losing(window, () => kill(box))
  box.write(legend('macro', 'type'))
  t.same([await tokens(), await window.hover('lib.rs')], [null, 'one'])
  t.match(window.got('window/logMessage'), [{ message: 'Restart it from the editor' }])
})

t.test('only its requests for edits wait for the load, unless they need only the text', async (t) => {
  const box = await Sandbox.create(t, { files: FILES })
  const window = await box.pipedWindow()
  window.open('lib.rs')
  await losing(window, () => kill(box))
  box.write({ flags: '--loading' })
  window.type('lib.rs', 'two ')
  await window.waitFor('experimental/serverStatus')
  const outdated = window.response('textDocument/rename', window.at('lib.rs'))
  window.type('lib.rs', 'three ')
  const rename = window.request('textDocument/rename', window.at('lib.rs'))
  t.equal(await window.hover('lib.rs'), 'three two one')
  t.ok(await window.request('textDocument/formatting', window.at('lib.rs')))
  t.match(await outdated, { error: { code: -32801 } })
  t.equal(window.unanswered, 1)
  box.write({ loaded: '' })
  t.match(await rename, { documentChanges: [{ edits: [{ newText: 'three two one' }] }] })
})

t.test("an agent's files follow what has happened on disk meanwhile", async (t) => {
  const box = await Sandbox.create(t, { files: { ...FILES, 'gone.rs': 'there' } })
  const agent = await box.pipedWindow(withFlags('--agent', '--pull'))
  for (const file of ['lib.rs', 'gone.rs']) agent.open(file)
  await agent.server()
  box.write({ 'lib.rs': 'newer' })
  agent.open('other.rs')
  agent.type('other.rs', 'own ')
  await losing(agent, () => kill(box))
  rmSync(join(box.root, 'gone.rs'))
  t.same(await Promise.all(['lib.rs', 'gone.rs', 'other.rs'].map((file) => agent.hover(file))), [
    'newer',
    '',
    'own bad',
  ])
})

t.test('without a daemon it shuts down by itself, and starts none', async (t) => {
  const box = await Sandbox.create(t)
  const [polite, abrupt] = [await box.pipedWindow(), await box.pipedWindow()]
  await losing(polite, () => kill(box))
  t.equal(await polite.request('shutdown'), null)
  polite.notify('exit')
  abrupt.child.stdin.end()
  t.same([await polite.child.ended, await abrupt.child.ended, (await box.run(['status'])).code], [0, 0, 3])
})

t.test('it waits for a service that restarts, and says why if none comes', async (t) => {
  const box = await Sandbox.create(t, { files: FILES, config: { auto_start: false } })
  await box.startDaemon()
  const window = await box.pipedWindow()
  await losing(window, () => kill(box))
  const hover = window.hover('lib.rs')
  await box.startDaemon()
  t.equal(await hover, 'one')
  await losing(window, () => kill(box))
  await t.rejects(window.hover('lib.rs'), /no daemon listens.*auto_start is off/)
  t.equal(await window.child.ended, 1)
  t.match(window.child.errors, 'no daemon listens')
})

for (const [kind, first] of [
  ['answers', { result: { capabilities: {}, instances: [] } }],
  ['asks', { method: 'window/showMessageRequest', params: {} }],
]) {
  t.test(
    `a daemon that ${kind} without a welcome is refused, with the command that ends it`,
    unixOnly(),
    async (t) => {
      const box = await Sandbox.create(t)
      const daemon = createServer((socket) => {
        const reader = new StreamMessageReader(socket.on('error', () => {}))
        reader.listen(
          ({ id, method }) => method && socket.write(frame(JSON.stringify({ jsonrpc: '2.0', id, ...first }))),
        )
      }).listen(box.port, '127.0.0.1')
      t.teardown(() => daemon.close())
      const message = /an old ra-multiplex, or lspmux. End it with `ra-multiplex stop`.*`pkill/
      const window = box.client()
      await t.rejects(window.initialize(), message)
      t.equal(await window.child.ended, 1)
      for (const command of first.result ? ['status', 'stop', 'doctor'] : []) {
        const { code, stdout, stderr } = await box.run([command])
        t.match({ code, said: stdout + stderr }, { code: 1, said: message }, command)
      }
    },
  )
}
