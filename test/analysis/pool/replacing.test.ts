import t from 'tap'
import { realEditor } from '../../support/editor.js'
import { isAlive } from '../../support/processes.js'
import { openWindows } from '../../support/sandbox.js'
import { until } from '../../support/until.js'
import { unixOnly } from '../../support/wine.js'

const LIB = { 'lib.rs': 'one' }
const pidOf = async (window) => (await window.server()).pid
const as = (editor, more = {}) => ({ params: { ...realEditor(editor), ...more } })
const status = (window, params) =>
  window.request('fake/notify', { method: 'experimental/serverStatus', params })
const together = (a, b) => until(async () => (await pidOf(a)) === (await pidOf(b)))

t.test(
  'a window that would lose something gets a successor, and the others follow once it has loaded',
  async (t) => {
    const [eglot, box] = await openWindows(t, 1, LIB, as('eglot'))
    eglot.type('lib.rs', 'unsaved ')
    const old = await pidOf(eglot)
    box.write({ flags: '--loading' })
    const vscode = await box.window(as('vscode'))
    const { pid, got } = await vscode.server()
    t.match(got('initialize')[0].params.capabilities.textDocument.completion, {
      completionItem: { snippetSupport: true },
    })
    t.same([pid !== old, await pidOf(eglot), await eglot.hover('lib.rs')], [true, old, 'unsaved one'])
    t.match((await box.status()).instances[0].differsBy, ['a successor that is still loading'])
    const running = eglot.request('textDocument/hover', { ...eglot.at('lib.rs'), delay: 500 })
    const unrepeatable = eglot.request('odd/request', { delay: 500 })
    await status(vscode, { health: 'ok', quiescent: true })
    t.same(await unrepeatable, { delay: 500 })
    t.same(await running, { contents: 'unsaved one' })
    await together(eglot, vscode)
    await until(() => !isAlive(old))
    for (const editor of ['eglot', 'vscode']) await box.window(as(editor))
    t.same([box.starts, (await box.status()).instances.length, (await eglot.server()).violations], [2, 1, []])
  },
)

t.test('editors that start at once end on one process', async (t) => {
  const [box] = await openWindows(t, 0)
  const windows = await Promise.all(
    ['eglot', 'helix', 'neovim', 'zed', 'vscode'].map((editor) => box.window(as(editor))),
  )
  await until(async () => (await box.status()).instances.length === 1)
  t.equal(new Set(await Promise.all(windows.map(pidOf))).size, 1)
})

t.test('the others stay when the successor cannot start, or fails to load', async (t) => {
  const [eglot, box] = await openWindows(t, 1, LIB, as('eglot'))
  const old = await pidOf(eglot)
  box.write({ flags: '--die-at-start' })
  await t.rejects(box.window(as('vscode')), /cannot go on/)
  box.write({ flags: '--loading' })
  const vscode = await box.window(as('vscode'))
  await status(vscode, { health: 'error', quiescent: true })
  await until(async () => (await box.status()).instances[0].differsBy[0] === 'a failed load')
  vscode.notify('exit')
  await until(async () => (await box.status()).instances.length === 1)
  t.same([await pidOf(eglot), await pidOf(await box.window(as('eglot')))], [old, old])
})

t.test('a window stays where the token legend that it was given is valid', async (t) => {
  const legend = (...tokenTypes) => JSON.stringify({ semanticTokensProvider: { legend: { tokenTypes } } })
  const [box] = await openWindows(t, 0)
  box.write({ capabilities: legend('a') })
  const neovim = await box.window(as('neovim'))
  box.write({ capabilities: legend('b', 'a') })
  const vscode = await box.window(as('vscode'))
  await until(async () => /differs by: semantic token legend/.test((await box.run(['status'])).stdout))
  t.not(await pidOf(neovim), await pidOf(vscode))
})

t.test(
  "an editor's own restart gives a process with its environment, also in place of a wedged one",
  unixOnly(),
  async (t) => {
    const [other, box] = await openWindows(t, 1, LIB)
    const old = await pidOf(other)
    const before = await box.window({ params: { processId: 77 } })
    process.kill(old, 'SIGSTOP')
    const stuck = other.hover('lib.rs')
    await before.request('shutdown')
    const after = await box.window({
      params: { processId: 77 },
      lspMux: { env: { EXTRA: 'yes' } },
    })
    const { pid, env } = await after.server()
    t.same([pid !== old, env.EXTRA], [true, 'yes'])
    t.equal(await stuck, 'one')
    await together(other, after)
    t.ok(await until(() => !isAlive(old)))
  },
)

t.test('another process, another folder or an exit without shutdown is no restart', async (t) => {
  const [first, box] = await openWindows(t, 1, {}, { params: { processId: 1 } })
  const old = await pidOf(first)
  await first.request('shutdown')
  await box.window({ params: { processId: 1 }, root: box.home })
  const second = await box.window({ params: { processId: 2 } })
  second.notify('exit')
  await second.closed
  t.equal(await pidOf(await box.window({ params: { processId: 2 } })), old)
})

t.test(
  'a restart is recognised after a folder was added, and in lsp-mode without a processId',
  unixOnly(),
  async (t) => {
    const [helix, box] = await openWindows(t, 1, {}, { params: { processId: 1 } })
    const old = await pidOf(helix)
    helix.notify('workspace/didChangeWorkspaceFolders', {
      event: { added: [{ uri: helix.uri('../home') }], removed: [] },
    })
    const wider = await pidOf(helix)
    await helix.request('shutdown')
    t.notOk([old, wider].includes(await pidOf(await box.window({ params: { processId: 1 } }))))

    const emacs = { root: box.bin, params: { clientInfo: { name: 'emacs' } } }
    const first = await box.pipedWindow(emacs)
    const before = await pidOf(first)
    await first.request('shutdown')
    const second = await box.pipedWindow(emacs)
    const after = await pidOf(second)
    t.not(after, before)
    await second.request('shutdown')
    const other = { ...emacs, command: '/bin/sh', args: ['-c', `"${box.program}" --server-path fake; exit`] }
    t.equal(await pidOf(await box.pipedWindow(other)), after, 'another Emacs finds it warm')
  },
)

t.test('each window has its own initialization options, and equal ones keep a server warm', async (t) => {
  const options = (level, processId = null) => ({ params: { processId, initializationOptions: { level } } })
  const level = async (window) =>
    (await window.server()).got('initialize')[0].params.initializationOptions.level
  const [first, box] = await openWindows(t, 1, {}, options(1))
  const second = await box.window(options(2))
  t.same([await level(first), await level(second)], [1, 2])
  t.match((await box.run(['status'])).stdout, /differs by: setting level/)
  await second.request('shutdown')
  const same = await box.window(options(2, 7))
  t.equal(box.starts, 2)
  await same.request('shutdown')
  t.equal(await level(await box.window(options(3, 7))), 3, 'also after a restart')
})

t.test('a window that did not ask for a move stays until the new server has filled its caches', async (t) => {
  const rust = (processId) => ({ params: { processId }, lspMux: { args: ['--rust', '--pull', '--loading'] } })
  const progress = (window, kind) =>
    window.request('fake/notify', {
      method: '$/progress',
      params: { token: 'rustAnalyzer/cachePriming', value: { kind } },
    })
  const [stays, box] = await openWindows(t, 1, LIB, rust(1))
  await status(stays, { health: 'ok', quiescent: true })
  const old = await pidOf(stays)
  await (await box.window(rust(2))).request('shutdown')
  const restarted = await box.window(rust(2))
  const agent = await box.window({ ...rust(3), lspMux: { ...rust(3).lspMux, agent: true } })
  await progress(restarted, 'begin')
  // An agent's request waits for the load, but not for the caches.
  await agent.hover('lib.rs')
  t.match((await box.status()).instances[0], { pid: old, clients: { length: 1 } })
  await progress(restarted, 'end')
  await status(restarted, { health: 'ok', quiescent: true })
  await together(stays, restarted)
})

t.test('an editor that is opened again does not join a server that hung at its start', async (t) => {
  const [box] = await openWindows(t, 0)
  box.write({ flags: '--wait-for-go' })
  const first = box.client()
  first.initialize()
  const [[hung]] = await until(() => box.journal.length > 0 && box.journal)
  first.child.kill()
  await until(async () => (await box.status()).instances[0].clients.length === 0)
  box.write({ flags: '' })
  t.not(await pidOf(await box.pipedWindow()), Number(hung))
  t.ok(await until(() => !isAlive(Number(hung))))
})

t.test('a target folder that only one window sets is taken by the others', async (t) => {
  const [box] = await openWindows(t, 0)
  box.fake('rust-analyzer')
  const open = (initializationOptions) =>
    box.window({ params: { initializationOptions }, lspMux: { server: 'rust-analyzer', args: ['--rust'] } })
  const agent = await open()
  const editor = await open({ cargo: { targetDir: true } })
  await together(agent, editor)
  t.equal(await pidOf(await open()), await pidOf(editor))
  t.same((await agent.server()).got('initialize')[0].params.initializationOptions, {
    cargo: { targetDir: true },
  })
  t.not(await pidOf(await open({ cargo: { targetDir: 'elsewhere' } })), await pidOf(editor))
})

t.test('an editor that restarts a successor which is still loading leaves no window behind', async (t) => {
  const [vscode, box] = await openWindows(t, 1, LIB)
  box.write({ flags: '--loading' })
  await (await box.window(as('neovim', { processId: 7 }))).request('shutdown')
  const neovim = await box.window(as('neovim', { processId: 7 }))
  await status(neovim, { health: 'ok', quiescent: true })
  await together(vscode, neovim)
  t.equal(box.starts, 3)
})

t.test('a window does not follow to a server that pushes, only to be split off again', async (t) => {
  const [eglot, box] = await openWindows(t, 1, LIB, as('eglot'))
  eglot.type('lib.rs', 'bad ')
  await until(() => eglot.diagnostics('lib.rs').length > 0)
  const old = await pidOf(eglot)
  await box.window(as('vscode'))
  await until(async () => (await box.status()).instances[0].splitBecause)
  t.same([await pidOf(eglot), box.starts], [old, 2])
})
