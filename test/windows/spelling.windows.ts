import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import t from 'tap'
import { WORKTREES } from '../../src/analysis/habits/rust-analyzer/worktrees.js'
import { SwappedPaths } from '../../src/analysis/worktrees/paths.js'
import { pathUri } from '../../src/protocol/uri.js'
import { Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { WINE } from '../support/wine.js'
import { addWorktree, initRepository } from '../support/worktrees.js'

const FILES = { 'My Code/Lib.rs': 'one', 'My Code/Other.rs': 'other' }
const SPELLINGS = {
  'VS Code': pathUri,
  Neovim: (path) => pathToFileURL(path).href,
  backslashes: (path) => `file:///${path}`,
  'another case': (path) => pathToFileURL(path.toUpperCase()).href,
}

async function windowOf(box, root, spell, lspMux = { args: ['--pull'] }) {
  const window = box.socket({ root })
  window.uri = (file) => spell(join(root, file))
  const options = { version: '1', method: 'connect', server: 'fake', token: box.token, ...lspMux }
  // A guest's checker would be one more start of the server.
  return window.initialize({ initializationOptions: { checkOnSave: false, lspMux: options } })
}

const editedUri = async (window, file) =>
  (await window.request('textDocument/rename', window.at(file))).documentChanges[0].textDocument.uri

for (const names of [Object.keys(SPELLINGS), Object.keys(SPELLINGS).reverse()])
  t.test(`windows share a file, and each gets its own spelling back, with ${names[0]} first`, async (t) => {
    const box = await Sandbox.create(t, { files: FILES })
    await box.startDaemon()
    const windows = []
    for (const name of names) {
      const window = await windowOf(box, join(box.root, 'My Code'), SPELLINGS[name])
      window.open('Lib.rs', name)
      await window.server()
      windows.push(window)
    }
    for (const [at, window] of windows.entries())
      t.same(
        [await window.hover('Lib.rs'), await editedUri(window, 'Lib.rs')],
        [names[at], window.uri('Lib.rs')],
      )
    const { documents, violations, cwd } = await windows[0].server()
    t.same(
      [Object.keys(documents).length, violations, cwd, box.starts],
      [1, [], join(box.root, 'My Code'), 1],
    )
  })

t.test(
  "the server has the disk's case, and a window its own also for files that it has not opened",
  async (t) => {
    const box = await Sandbox.create(t, { files: FILES })
    await box.startDaemon()
    const root = join(box.root, 'My Code')
    const loud = await windowOf(box, root, SPELLINGS['another case'])
    const plain = await windowOf(box, root, pathUri)
    loud.open('Lib.rs')
    t.equal(await editedUri(loud, 'Other.rs'), `${loud.uri('')}/Other.rs`)
    const { got } = await plain.server()
    t.equal(got('initialize')[0].params.rootUri, pathUri(root))
    t.equal(got('textDocument/didOpen')[0].params.textDocument.uri, plain.uri('Lib.rs'))
  },
)

t.test('a workspace on a share is served', async (t) => {
  const box = await Sandbox.create(t, { files: FILES })
  const root = join(box.root, 'My Code').replace(WINE.temp, WINE.share)
  const window = await box.pipedWindow({ root })
  t.match(window.uri(''), 'file://server/share/')
  window.open('Lib.rs')
  window.type('Lib.rs', 'bad ')
  await until(() => window.diagnostics('Lib.rs').length > 0)
  t.same([await window.hover('Other.rs'), (await box.status()).instances[0].workspaceRoot], ['other', root])
})

t.test("a worktree shares its repository's server, in its own spelling", async (t) => {
  const box = await Sandbox.create(t)
  box.fake('rust-analyzer')
  box.command('cargo', 'test/support/fake-cargo.js')
  initRepository(box, { 'Cargo.toml': '[package]\nname = "a"\n', 'src/lib.rs': 'same', 'src/a/b.rs': 'base' })
  const root = addWorktree(box, '../a guest', { 'src/a/b.rs': 'guest' })
  await box.startDaemon()
  const rust = { server: 'rust-analyzer', args: ['--rust', '--pull'] }
  const base = await windowOf(box, box.root, pathUri, rust)
  const registerOptions = { watchers: [{ globPattern: `${box.root}/**/*.rs` }] }
  const registrations = [{ id: 'w', method: 'workspace/didChangeWatchedFiles', registerOptions }]
  await base.request('fake/ask', { method: 'client/registerCapability', params: { registrations } })
  await base.request('fake/notify', {
    method: 'experimental/serverStatus',
    params: { health: 'ok', quiescent: true },
  })
  const guest = await windowOf(box, root, SPELLINGS.Neovim, rust)
  for (const window of [base, guest]) window.open('src/lib.rs')
  // The fake server tells spellings apart, and the daemon opens a guest's files under VS Code's.
  const texts = async (window) =>
    Object.values(await window.request('textDocument/references', window.at('src/lib.rs')))
  t.same(
    [await texts(guest), await texts(base)].map((all) => all.sort()),
    [
      ['guest', 'same'],
      ['base', 'same'],
    ],
  )
  t.equal(await editedUri(guest, 'src/lib.rs'), guest.uri('src/lib.rs'))
  box.write({ [join(root, 'src/a/b.rs')]: 'changed' })
  await until(async () => (await texts(guest)).includes('changed'))
  t.equal(box.starts, 1)
})

t.test(
  "a guest's runnables and links have its own folder, however the server spells the base's",
  async (t) => {
    const paths = new SwappedPaths('C:\\Code\\app', 'C:\\Code\\app two', WORKTREES)
    const answer = (result) => JSON.parse(paths.toWindow(JSON.stringify({ id: 1, result }))).result
    t.same(answer({ cwd: 'c:\\Code\\app\\a', cargoArgs: ['C:\\Code\\app-other'] }), {
      cwd: 'C:\\Code\\app two\\a',
      cargoArgs: ['C:\\Code\\app-other'],
    })
    for (const uri of ['file:///c:/Code/app/src/a.rs', 'file:///C%3A/Code/app/src/a.rs'])
      t.same(answer({ uri }), { uri: 'file:///C:/Code/app%20two/src/a.rs' })
    const output = 'file:///c:/Code/app/target/debug/build/app-0123456789abcdef/out/a.rs'
    t.same(answer({ uri: output }), { uri: output.replace('c:/Code/app', 'C:/Code/app%20two') })
  },
)
