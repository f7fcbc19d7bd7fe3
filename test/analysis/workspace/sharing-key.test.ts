import { renameSync, symlinkSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import t from 'tap'
import { realEditor } from '../../support/editor.js'
import { openWindows, Sandbox } from '../../support/sandbox.js'
import { until } from '../../support/until.js'
import { fileUri, IS_WINDOWS, unixOnly } from '../../support/wine.js'

const pidOf = async (opening) => (await (await opening).server()).pid
const folders = (window, ...names) => names.map((name) => ({ uri: window.uri(name), name }))

t.test('windows share unless they differ in what changes the analysis', unixOnly(), async (t) => {
  const [first, box] = await openWindows(
    t,
    1,
    { '.ra-multiplex-workspace-root': '' },
    { config: { pass_environment: ['MINE'] } },
  )
  const { pid } = await first.server()
  symlinkSync(join(box.bin, 'fake'), join(box.bin, 'link'))
  const options = (initializationOptions) => ({ params: { initializationOptions } })
  for (const [shares, variation] of [
    [true, { root: join(box.root, 'member') }],
    [true, { lspMux: { server: 'link' } }],
    [true, { lspMux: { env: { NVIM: '1', CARGO_BUILD_JOBS: '2' } } }],
    [true, { lspMux: { args: ['--log-file', 'x', '--clientProcessId=1'] } }],
    [true, options({ cargo: { features: [], target: null } })],
    [false, options({ check: 1 })],
    [false, options({ cargo: { features: ['a'] } })],
    [false, { lspMux: { env: { RUSTFLAGS: '-O' } } }],
    [false, { lspMux: { env: { MINE: '1' } } }],
    [false, { lspMux: { args: ['-v'] } }],
    [false, { root: box.home }],
  ])
    t.equal((await pidOf(box.window(variation))) === pid, shares, JSON.stringify(variation))
  t.equal(await pidOf(box.pipedWindow()), pid, 'a piped window shares with a TCP one')
  t.same((await box.status()).instances[0].differsBy.sort(), [
    'arguments',
    'option cargo.features',
    'setting check',
    'variable MINE',
    'variable RUSTFLAGS',
  ])
})

t.test(
  "the server gets the first window's environment, the widened root and the daemon's process id",
  async (t) => {
    const box = await Sandbox.create(t, { files: { '.ra-multiplex-workspace-root': '', 'a/lib.rs': '' } })
    await box.startDaemon({ env: { RUSTFLAGS: "the daemon's", DAEMON: '1' } })
    box.fake('../own/private')
    const window = await box.pipedWindow({
      root: join(box.root, 'a'),
      args: ['--server', 'private', '--clientProcessId', '1'],
      env: { PATH: `${box.folder}/own${delimiter}${box.env.PATH}`, OWN: '1' },
      params: { processId: process.pid, initializationOptions: { mine: true } },
    })
    const { env, cwd, args, got } = await window.server()
    t.strictSame([env.OWN, env.DAEMON, env.RUSTFLAGS], ['1', '1', undefined])
    t.same([cwd, args], [box.root, ['--clientProcessId', String(box.daemon.pid)]])
    const [{ params }] = got('initialize')
    t.match(params, {
      processId: box.daemon.pid,
      rootPath: box.root,
      workspaceFolders: [{ uri: fileUri(box.root) }],
    })
    t.same(params.initializationOptions, { mine: true })
  },
)

t.test('several folders are a set', async (t) => {
  const [first, box] = await openWindows(t, 1)
  const open = (...names) => pidOf(box.window({ params: { workspaceFolders: folders(first, ...names) } }))
  t.equal(await open('a', 'b'), await open('b', 'a', 'b'))
  t.not(await open('a', 'b'), await open('a'))
})

t.test('a window that changes its folders moves, with its buffers', async (t) => {
  const [box] = await openWindows(t, 0, { 'lib.rs': 'one' })
  const open = async () => {
    const window = await box.window({ params: realEditor('helix'), lspMux: { args: ['--pull'] } })
    window.notify('workspace/didChangeConfiguration', { settings: { a: 1 } })
    window.open('lib.rs')
    await window.server()
    return window
  }
  const [mover, stayer] = [await open(), await open()]
  mover.type('lib.rs', 'bad ')
  await until(() => mover.diagnostics('lib.rs').length > 0)
  const running = mover.request('textDocument/hover', { ...mover.at('lib.rs'), delay: 300 })
  mover.notify('workspace/didChangeWorkspaceFolders', {
    event: { added: folders(mover, '../home'), removed: [] },
  })
  t.same(await running, { contents: 'bad one' })
  t.not(await pidOf(mover), await pidOf(stayer))
  t.equal(await stayer.hover('lib.rs'), 'one')
  t.match((await mover.server()).got('workspace/didChangeConfiguration'), [
    { params: { settings: { a: 1 } } },
  ])
  t.same(mover.diagnostics('lib.rs'), ['bad one'])
  mover.notify('workspace/didChangeWorkspaceFolders', {
    event: { added: [], removed: folders(mover, '../home') },
  })
  t.equal(await pidOf(mover), await pidOf(stayer), 'and back')
  t.equal(await mover.hover('lib.rs'), 'bad one')
  t.same([(await stayer.server()).violations, box.starts], [[], 2])
})

const add = (window, name) =>
  window.notify('workspace/didChangeWorkspaceFolders', {
    event: { added: folders(window, name), removed: [] },
  })

t.test('a window that is alone takes its server along through added folders', async (t) => {
  const capabilities = JSON.stringify({ workspace: { workspaceFolders: { changeNotifications: true } } })
  const [window, box] = await openWindows(t, 1, { capabilities })
  const names = ['../a', '../b', '../c']
  for (const name of names) add(window, name)
  const told = (await window.server()).got('workspace/didChangeWorkspaceFolders')
  t.same(
    told.map(({ params }) => params.event.added.map(({ uri }) => uri)),
    names.map((name) => [window.uri(name)]),
  )
  const all = await box.window({ params: { workspaceFolders: folders(window, ...names, '') } })
  t.same([await pidOf(all), box.starts], [await pidOf(window), 1])
  t.not(
    await pidOf(box.window()),
    await pidOf(window),
    'a window with only the first does not get the others',
  )
})

t.test('in company it is answered by the old server until the new one is warm', async (t) => {
  const [mover, stayer, box] = await openWindows(t, 2, { 'lib.rs': 'one' }, { lspMux: { args: ['--pull'] } })
  box.write({ flags: '--loading' })
  for (const name of ['../a', '../b', '../c']) {
    add(mover, name)
    t.equal(await mover.hover('lib.rs'), 'one')
  }
  const counts = async () => (await box.status()).instances.map(({ clients }) => clients.length).join()
  await until(
    async () => (await counts()) === '2,0' && (await box.status()).instances[1].state === 'indexing',
  )
  box.write({ loaded: '' })
  await until(async () => (await counts()) === '1,1')
  t.equal((await mover.server()).got('initialize')[0].params.workspaceFolders.length, 4)
  t.not(await pidOf(mover), await pidOf(stayer))
})

t.test('a replaced executable serves new windows, while old ones keep theirs', async (t) => {
  const [old, box] = await openWindows(t, 1)
  const before = await pidOf(old)
  renameSync(box.fake('upgrade'), join(box.bin, IS_WINDOWS ? 'fake.cmd' : 'fake'))
  t.not(await pidOf(box.window()), before)
  t.equal(await pidOf(old), before)
})
