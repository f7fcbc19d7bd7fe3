// Compares what each editor gets from a server through the daemon with what it gets from a private one.
//
// A server is described by:
//   name, command, languageId   which it is, and how it is run
//   needs                       tap's options, to skip where it is missing
//   files, file                 the workspace, and the file that windows work in
//   options, settings(editor)   its initialization options and configuration
//   privateEnv(folder)          variables that keep a private server apart from others
//   declare(capabilities)       what an editor's plug-in for it adds
//   hasStarted(editor)          for one whose start may stall: it is started again unless this comes true
//   loaded(editor)              waits until it is ready for a file
//   registers                   the features that it may register late
//   standing                    the message of a diagnostic that `file` always has
//   error                       a `site` that types an error, and its `message`
//   otherText(mark)             lines for another window to put first, with an error that names the mark
//   sites                       where to try each row of features/table.ts; see `Window.goTo`
//   actionKinds                 the kinds of code action to ask for, if not all
//   selections                  how many items of each completion to look at closely
//   proofs                      a pattern for some of VS Code's private outcomes, so that none is vacuous
//
// docs/architecture.md lists the DIFF_ variables.
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Sandbox } from '../../support/sandbox.js'
import { until } from '../../support/until.js'
import { allowedFor } from './allowed.js'
import { differences } from './compare.js'
import { EDITORS } from './editor/profiles.js'
import { outcomes } from './outcomes.js'
import { ALL_PRIVATE, diverge, openWindow } from './windows.js'

/** The first window's editor, and the second's. */
const PAIRS = [
  ['vscode', 'eglot'],
  ['neovim', 'helix'],
  ['helix', 'zed'],
  ['zed', 'plain'],
  ['eglot', 'neovim'],
  ['plain', 'vscode'],
]
const ALL_PAIRS = EDITORS.flatMap((first) => EDITORS.map((second) => [first, second]))

const isPicked = (variable, name) => process.env[variable]?.split(',').includes(name) ?? true

function dump(name, { seen }) {
  if (!process.env.DIFF_DUMP) return
  mkdirSync(process.env.DIFF_DUMP, { recursive: true })
  writeFileSync(join(process.env.DIFF_DUMP, `${name}.json`), JSON.stringify(seen, null, 1))
}

/** A sandbox with the server's workspace and a running daemon. */
export async function sharedBox(t, { files }) {
  const box = await Sandbox.create(t, { files })
  if (!ALL_PRIVATE) await box.startDaemon()
  return box
}

/** Declares a test of this server, unless another was picked. */
export function serverTest(t, server, name, run) {
  if (isPicked('DIFF_SERVER', server.name)) t.test(`${server.name}: ${name}`, { ...server.needs }, run)
}

/** Declares a test that must pass both with private servers and through the daemon; `run` gets a way to open windows. */
export function bothWays(t, server, name, run) {
  for (const isPrivate of ALL_PRIVATE ? [true] : [true, false]) {
    serverTest(t, server, `${name}, ${isPrivate ? 'privately' : 'shared'}`, async (t) => {
      const box = await (isPrivate ? Sandbox.create(t, { files: server.files }) : sharedBox(t, server))
      await run(t, { box, open: (editor, how = openWindow) => how(box, server, editor, { isPrivate }) })
    })
  }
}

const privateRuns = new Map()

/** One run for each description of a server and each editor. Another branch is another description. */
async function privateOutcomes(t, server, editor) {
  if (!privateRuns.has(server)) privateRuns.set(server, {})
  const runs = privateRuns.get(server)
  if (runs[editor]) return runs[editor]
  await t.test(`${editor} on a private server`, async (t) => {
    const box = await Sandbox.create(t, { files: server.files })
    const { seen } = (runs[editor] = await outcomes(
      await openWindow(box, server, editor, { isPrivate: true }),
    ))
    dump(`${server.name}-${editor}-private`, runs[editor])
    const proofs = {
      'diagnostics: with an error': server.error.message,
      ...(editor === 'vscode' && server.proofs),
    }
    for (const [key, pattern] of Object.entries(proofs)) t.match(JSON.stringify(seen[key]), pattern, key)
  })
  return runs[editor]
}

/** Asserts that a window gets a private server's outcomes, while `others` have other text. */
export async function compare(t, window, position, others = []) {
  const { name: editor, server } = window
  if (!isPicked('DIFF_EDITOR', editor)) return
  const expected = await privateOutcomes(t, server, editor)
  others.forEach(diverge)
  const compared = (key, outcome) => {
    const rows = allowedFor({ server: server.name, editor, position, key })
    const normalised = (seen, isPrivate) =>
      rows.reduce(
        (value, row) => row.normalise?.(value, { window, isPrivate }) ?? value,
        structuredClone(seen),
      )
    return differences(normalised(expected.seen[key], true), normalised(outcome, ALL_PRIVATE))
  }
  const actual = await outcomes(window, { expected, compared, others })
  dump([server.name, editor, position, ...others.map(({ name }) => name)].join('-'), actual)
  for (const key of new Set([...Object.keys(expected.seen), ...Object.keys(actual.seen)])) {
    const found = compared(key, actual.seen[key])
    const name = `${editor}, ${position}: ${key}`
    if (found.length === 0) t.pass(name)
    else t.fail(name, { differences: found, at: null, stack: null })
  }
}

/** A move to a successor may end an open menu, as a restart does. */
export async function afterMoves(box) {
  const isMoving = ({ differsBy }) => differsBy.some((why) => /^a (successor|move) that/.test(why))
  if (!ALL_PRIVATE) await until(async () => !(await box.status()).instances.some(isMoving))
}

/** Each first editor is compared alone, then the second beside it, and then the first again. */
export function differential(t, server, pairs = PAIRS) {
  for (const pair of process.env.DIFF_PAIRS === 'all' ? ALL_PAIRS : pairs) {
    if (!pair.some((editor) => isPicked('DIFF_EDITOR', editor))) continue
    serverTest(t, server, pair.join(', then '), async (t) => {
      const box = await sharedBox(t, server)
      const first = await openWindow(box, server, pair[0])
      await compare(t, first, 'alone')
      diverge(first)
      const second = await openWindow(box, server, pair[1])
      await compare(t, second, 'second', [first])
      await afterMoves(box)
      await compare(t, first, 'joined', [second])
    })
  }
}
