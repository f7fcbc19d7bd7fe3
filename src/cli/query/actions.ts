// `actions` and `action`: the quick fixes and assists at a position.
import type { CodeAction, Command, WorkspaceEdit } from 'vscode-languageserver-protocol'
import { REPORT, type Report } from '../../protocol/lsp-mux.js'
import { EXECUTE_COMMAND } from '../../protocol/methods.js'
import { stepsOf } from '../../protocol/workspace-edit.js'
import { carryOut, sourcesOf, worktreeOf } from './edits.js'
import type { Answer } from './lookups.js'
import { BadInput } from './places.js'
import { isBefore, type Session, type Spot } from './session.js'

/** The commands that do nothing but ask the editor to apply an edit. Any other may write files or run code. */
const ONLY_EDITS = /^(clangd\.apply(Fix|Tweak)|gopls\.apply_fix|_typescript\.applyWorkspaceEdit)$/

/** By title, which is numbered where it repeats. */
async function menuAt(session: Session, spot: Spot): Promise<Map<string, CodeAction>> {
  const { line } = session
  const { textDocument, position: start } = session.paramsAt(spot)
  const { end = start } = spot
  if (isBefore(end, start)) throw new BadInput('the range ends before it begins.')
  // rust-analyzer works its fixes out anew. Other servers take them from these.
  const all = line.isRust ? [] : (await line.ask<Report>(REPORT, { textDocument })).diagnostics
  const diagnostics = all.filter(({ range }) => !isBefore(range.end, start) && !isBefore(end, range.start))
  const params = { textDocument, range: { start, end }, context: { diagnostics } }
  const menu = new Map<string, CodeAction>()
  for (const each of (await line.ask<(CodeAction | Command)[] | null>('textDocument/codeAction', params)) ??
    []) {
    const action = (
      typeof each.command === 'string' ? { title: each.title, command: each } : each
    ) as CodeAction
    const hasEdit =
      !!action.edit || action.data !== undefined || ONLY_EDITS.test(action.command?.command ?? '')
    if (action.disabled || !hasEdit) continue
    const plain = action.title.replace(/\s+/g, ' ').trim()
    let title = plain
    for (let count = 2; menu.has(title); count++) title = `${plain} (${count})`
    menu.set(title, action)
  }
  return menu
}

export async function actions(session: Session, spot: Spot): Promise<Answer> {
  const menu = await menuAt(session, spot)
  return { json: [...menu].map(([title, { kind }]) => ({ title, kind })), lines: [...menu.keys()] }
}

async function editOf({ line }: Session, listed: CodeAction): Promise<WorkspaceEdit> {
  const isLazy = !listed.edit && listed.data !== undefined
  const { edit, command, title } = isLazy ? await line.ask<CodeAction>('codeAction/resolve', listed) : listed
  if (edit) return edit
  if (!command || !ONLY_EDITS.test(command.command))
    throw new BadInput(`"${title}" is a command of the server and no edit, so only an editor can run it.`)
  const edits: WorkspaceEdit[] = []
  line.onEdit = (each) => edits.push(each)
  await line.ask(EXECUTE_COMMAND, command).finally(() => (line.onEdit = undefined))
  return { documentChanges: edits.flatMap(stepsOf) }
}

export async function action(session: Session, spot: Spot, title: string, write: boolean): Promise<Answer> {
  const { places } = session
  const choose = async (): Promise<WorkspaceEdit> => {
    const menu = await menuAt(session, spot)
    const chosen = menu.get(title.trim())
    if (chosen) return editOf(session, chosen)
    const others = menu.size > 0 ? `These are:\n${[...menu.keys()].join('\n')}` : 'There is none at all.'
    throw new BadInput(`there is no action "${title}" there. ${others}`)
  }
  const edit = await session.withAllOpen(choose, (each) => sourcesOf(each, places))
  return carryOut(session, edit, { top: worktreeOf(spot.source, places), write })
}
