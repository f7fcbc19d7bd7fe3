// What the tests of worktrees share. The *base* is the worktree that a server was started in; a *guest* joins it.
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { crate, needs, QUICK, rustWindow, typeOf } from '../../support/real.js'
import { Sandbox } from '../../support/sandbox.js'
import { until } from '../../support/until.js'
import { initRepository, writeIn } from '../../support/worktrees.js'

/** A new object each time, as tap writes to it: with a shared one, a filter that skips one test skips all. */
export const needsRust = () => needs('rust-analyzer', 'cargo', 'git')
export const CHECKING = { ...QUICK, checkOnSave: true }

export const LIB = 'src/lib.rs'
export const KIND = 'src/kind.rs'
export const SOURCE = 'mod kind;\npub fn f() {\n    let probe = kind::VALUE;\n}\n'

/** The file that gives `probe` its type. Windows do not open it, so that their answers tell whose disk is read. */
export const kind = (type) => ({ [KIND]: `pub const VALUE: ${type} = 1;\n` })
export const APP = { ...crate(SOURCE), ...kind('u8'), '.gitignore': 'target\nCargo.lock\n.trees\n' }

export const probe = (window) => typeOf(window, LIB, 'probe')
export const probes = (windows) => Promise.all(windows.map(probe))

/** A sandbox whose workspace is a repository. Windows are never split for time, which a busy machine would cause. */
export async function repository(t, files = APP, config = {}) {
  const box = await Sandbox.create(t, { config: { split_busy_windows: false, ...config } })
  initRepository(box, files)
  return box
}

/** A window in each, one after the other, so that the first is the base. */
export async function windowsIn(box, roots, how = {}) {
  const windows = []
  for (const root of roots) windows.push(await rustWindow(box, { root, ...how }))
  return windows
}

export const rows = async (box) => (await box.status()).instances

/** The row in `status` that has this worktree's windows. */
export async function rowOf(box, root) {
  return (await rows(box)).find(({ workspaceRoot, clients }) => workspaceRoot === root && clients.length > 0)
}

export async function processCount(box) {
  return new Set((await rows(box)).map(({ pid }) => pid)).size
}

/** Waits until the worktree's windows have left that process, and returns their row. */
export function movedOff(box, root, pid) {
  return until(async () => {
    const row = await rowOf(box, root)
    return row?.pid && row.pid !== pid && row
  })
}

/** Asks for the type without a pause while `act` runs, and returns all the answers and errors that came. */
export async function answersDuring(window, act) {
  const answers = new Set()
  let isOver = false
  const ask = async () => answers.add(await probe(window).catch(({ message }) => message))
  const asking = (async () => {
    while (!isOver) await ask()
  })()
  await act().finally(() => (isOver = true))
  await asking
  await ask()
  return [...answers]
}

/** Replaces the text of an open file, and saves it. */
export function save(box, window, file, text) {
  window.change(file, [{ text }])
  writeIn(box, window.root, { [file]: text })
  window.notify('textDocument/didSave', { textDocument: { uri: window.uri(file) } })
}

export const askAt = (window, method, word, more = {}) =>
  window.request(method, { ...window.atWord(LIB, word), ...more })

export async function symbols(window, query) {
  const found = await window.request('workspace/symbol', { query })
  return found.map(({ name, location }) => [name, location.uri])
}

/** The files that a workspace edit changes, creates or moves. */
export function editedUris({ changes = {}, documentChanges = [] }) {
  const named = documentChanges.flatMap(({ textDocument, uri, oldUri, newUri }) =>
    [textDocument?.uri, uri, oldUri, newUri].filter(Boolean),
  )
  return [...new Set([...Object.keys(changes), ...named])].sort()
}

/** Every file of a worktree but git's own, with the time of its last write. */
export function filesIn(root) {
  return readdirSync(root, { recursive: true })
    .filter((name) => !/^\.git(\/|$)/.test(name))
    .map((name) => [name, statSync(join(root, name))])
    .map(([name, stats]) => (stats.isFile() ? `${name} ${stats.mtimeMs}` : name))
    .sort()
}
