// `rename`, and the places that a rename of Rust code has not reached.
import { basename, join } from 'node:path'
import type { Range, TextEdit, WorkspaceEdit } from 'vscode-languageserver-protocol'
import { ResponseError } from 'vscode-jsonrpc/node'
import { isLinkedWorktree } from '../../analysis/worktrees/git.js'
import type { Review } from '../../protocol/lsp-mux.js'
import { ErrorCode } from '../../protocol/message.js'
import { DEFINITION } from '../../protocol/methods.js'
import { uriKey } from '../../protocol/uri.js'
import { stepsOf } from '../../protocol/workspace-edit.js'
import { entriesBelow, exists, readOrNothing } from '../../system/files.js'
import { carryOut, sourcesOf, worktreeOf } from './edits.js'
import type { Answer } from './lookups.js'
import { requireSymbol } from './names.js'
import { chainsOf, kindOf, outlineOf } from './outline.js'
import { BadInput, type Source } from './places.js'
import { bare, offsetsOf, wordAt } from './positions.js'
import { contains, type Session, type Spot } from './session.js'

/** So many are named. */
const MAX_PLACES = 20
const MAX_FEATURES = 4
const MAX_FILES = 250_000
const COMMENT_OR_LITERAL =
  /\/\/.*|\/\*[^]*?\*\/|\b[bc]?r(#*)"[^]*?"\1|"[^"\\]*(?:\\[^][^"\\]*)*"|'(?:\\.[^']*|[^'\\])'/gu

function editsIn(edit: WorkspaceEdit, { uri }: Source): Range[] {
  return stepsOf(edit).flatMap((step) =>
    'kind' in step || uriKey(step.textDocument.uri) !== uriKey(uri)
      ? []
      : (step.edits as TextEdit[]).map(({ range }) => range),
  )
}

/** The function that has all the edits in its body, as for a local variable. */
async function functionAround(
  session: Session,
  { source }: Spot,
  edit: WorkspaceEdit,
): Promise<Range | undefined> {
  if (stepsOf(edit).length > 1) return undefined
  const starts = editsIn(edit, source).map(({ start }) => start)
  const symbols = chainsOf(await outlineOf(session, source)).flatMap((chain) => chain.slice(-1))
  return symbols.find(
    (each) =>
      /^(function|method)$/.test(kindOf(each)) &&
      starts.every((start) => contains(each.range, start) && !contains(each.selectionRange, start)),
  )?.range
}

async function* sourcesWith(word: string, top: string, { places }: Session): AsyncGenerator<Source> {
  const isSource = (path: string): boolean =>
    path.endsWith('.rs') ||
    !(
      /^(\.|node_modules$)/.test(basename(path)) ||
      exists(join(path, 'CACHEDIR.TAG')) ||
      isLinkedWorktree(path)
    )
  for (const path of await entriesBelow(top, MAX_FILES, isSource))
    if (path.endsWith('.rs') && readOrNothing(path).includes(word)) yield places.source(path)
}

/** The lines on which the old name stays, and the server cannot tell what it means. */
async function unreachedIn(
  session: Session,
  source: Source,
  word: string,
  isLeft: (spot: Spot) => boolean,
): Promise<string[]> {
  const code = source.text.replace(COMMENT_OR_LITERAL, (text) => text.replace(/[^\n]/g, ' '))
  const spots = code
    .split('\n')
    .flatMap((text, line) =>
      offsetsOf(word, text).map((character) => ({ source, position: { line, character } })),
    )
  const lines = spots.filter(isLeft).map(async (spot) => {
    // The server fails for a file that it has not loaded.
    const targets = await session.locate(DEFINITION, spot).catch(() => [])
    return targets.length > 0 ? [] : `${session.places.nameOf(source.path)}:${spot.position.line + 1}`
  })
  return [...new Set((await Promise.all(lines)).flat())]
}

function some(all: string[], count: number): string {
  return all.slice(0, count).join(', ') + (all.length > count ? ' and more' : '')
}

/** Returns what says that the rename may be incomplete. */
async function doubtsOf(
  session: Session,
  spot: Spot,
  edit: WorkspaceEdit,
  top: string,
): Promise<(review: Review) => void> {
  const word = bare(wordAt(spot))
  const scope = await functionAround(session, spot, edit)
  const left: string[] = []
  for await (const source of scope ? [spot.source] : word ? sourcesWith(word, top, session) : []) {
    const ranges = editsIn(edit, source)
    const isLeft = ({ position }: Spot): boolean =>
      (!scope || contains(scope, position)) && !ranges.some((range) => contains(range, position))
    left.push(...(await unreachedIn(session, source, word, isLeft)))
    if (left.length > MAX_PLACES) break
  }
  if (!scope) await session.sayWhatIsLeftOut()
  return ({ featuresOff }) => {
    const { notices } = session
    const comfort = left.length === 0 ? `. A search found no ${word} there that it has missed.` : ''
    if (!scope && featuresOff.length > 0)
      notices.say(
        `a rename may not reach the code of a feature that is off: ${some(featuresOff, MAX_FEATURES)}${comfort}`,
      )
    if (left.length > 0)
      notices.say(
        `${word} stays where the server cannot tell what it means, as in a macro, or in code that the load leaves out. ` +
          `Look at ${some(left, MAX_PLACES)}`,
      )
  }
}

export async function rename(session: Session, spot: Spot, newName: string, write: boolean): Promise<Answer> {
  const { places, line } = session
  const params = { ...session.paramsAt(spot), newName }
  const edit = await session
    .withAllOpen(
      () => line.ask<WorkspaceEdit | null>('textDocument/rename', params),
      (each) => sourcesOf(each, places),
    )
    .catch(async (error: unknown) => {
      if (!(error instanceof ResponseError) || error.code !== ErrorCode.InvalidParams) throw error
      await requireSymbol(session, spot)
      throw new BadInput(`the server refuses this rename: ${error.message}`)
    })
  if (!edit) {
    await requireSymbol(session, spot)
    throw new BadInput(`the server cannot rename ${wordAt(spot)}`)
  }
  const top = worktreeOf(spot.source, places)
  const remark = line.isRust ? await doubtsOf(session, spot, edit, top) : undefined
  return carryOut(session, edit, { top, write, remark, isPlain: true })
}
