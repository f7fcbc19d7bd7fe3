import t from 'tap'
import { Sandbox } from '../../support/sandbox.js'
import { addWorktree, commitAll, initRepository } from '../../support/worktrees.js'
import { afterMoves, compare, serverTest } from './matrix.js'
import { RUST_ANALYZER } from './servers/rust-analyzer.js'
import { ALL_PRIVATE, openWindow } from './windows.js'

const { 'src/lib.rs': LIB, 'src/store.rs': STORE, 'src/util.rs': UTIL } = RUST_ANALYZER.files

/** The table's symbol search and imports find this type, and its rename edits this call. */
const part = (name) =>
  `pub struct Registry${name};\n\npub fn sum() -> u32 {\n    crate::util::add(1, 2) as u32\n}\n`

/** The description of a server on these files, of which null ones are deleted. */
function changed(server, changes) {
  const files = Object.entries({ ...server.files, ...changes }).filter(([, text]) => text !== null)
  return { ...server, files: Object.fromEntries(files) }
}

const BASE = changed(RUST_ANALYZER, {
  'src/store.rs': `${STORE}\npub mod cache;\npub mod legacy;\n`,
  'src/store/cache.rs': part('Cache'),
  'src/store/legacy.rs': part('Legacy'),
})

/** Each adds a file, changes some, moves one and deletes one. */
const GUESTS = [
  {
    path: '../beside',
    editor: 'neovim',
    isCommitted: true,
    changes: {
      'src/store/fresh.rs': part('Fresh'),
      'src/util.rs': `pub struct RegistryKey;\n${UTIL.replaceAll('u32', 'u64')}`,
      'src/store.rs': `${STORE}\npub mod fresh;\npub mod memo;\n`,
      'src/store/memo.rs': part('Cache'),
      'src/store/cache.rs': null,
      'src/store/legacy.rs': null,
    },
  },
  {
    path: '.trees/inside',
    editor: 'helix',
    changes: {
      'src/extra/mod.rs': part('Extra'),
      'src/lib.rs': LIB.replace('mod store;', 'mod extra;\nmod legacy;\nmod store;'),
      'src/store.rs': STORE,
      'src/legacy.rs': part('Legacy'),
      'src/store/legacy.rs': null,
      'src/store/cache.rs': null,
    },
  },
]

serverTest(t, RUST_ANALYZER, 'worktrees on different branches share one process', async (t) => {
  const box = await Sandbox.create(t, { config: { split_busy_windows: false } })
  initRepository(box, BASE.files)
  const windows = [await openWindow(box, BASE, 'vscode')]
  for (const { path, editor, changes, isCommitted } of GUESTS) {
    const root = addWorktree(box, path, changes)
    if (isCommitted) commitAll(box, root)
    windows.push(await openWindow(box, changed(BASE, changes), editor, { root }))
  }
  await afterMoves(box)
  for (const [at, window] of windows.entries())
    await compare(t, window, at === 0 ? 'joined' : 'second', windows.toSpliced(at, 1))
  if (!ALL_PRIVATE) t.equal(new Set((await box.status()).instances.map(({ pid }) => pid)).size, 1)
})
