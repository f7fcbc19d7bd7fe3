// Workspace edits, and the code actions that hold them.
import type { CodeAction, TextDocumentEdit, TextEdit, WorkspaceEdit } from 'vscode-languageserver-protocol'
import type { Features } from './features.js'
import { EDITOR_COMMANDS } from './offer.js'
import { snippetToText } from './plain-text.js'
import { Untranslatable, type Step, type StepContext } from './step.js'

/** With rust-analyzer's extensions. */
type RichEdit = TextEdit & { insertTextFormat?: number; annotationId?: string }
type RichAction = CodeAction & { group?: string }

const EDIT = 'workspace.workspaceEdit'
const ACTION = 'textDocument.codeAction'

export function canRun(features: Features, command: string | undefined): boolean {
  return (
    !command ||
    !EDITOR_COMMANDS.includes(command) ||
    features.lists('experimental.commands.commands', command)
  )
}

export function lacksCommands(features: Features): boolean {
  return !EDITOR_COMMANDS.every((command) => canRun(features, command))
}

export function resolvesActions(features: Features): boolean {
  return features.lists(`${ACTION}.resolveSupport.properties`, 'edit')
}

/** Rewrites an edit in place, to the window's versions and to shapes that it knows. */
export function adaptEdit(edit: WorkspaceEdit, context: StepContext): WorkspaceEdit {
  const { features } = context
  const annotates = features.has(`${EDIT}.changeAnnotationSupport`)
  const textEdits: TextDocumentEdit[] = []
  for (const change of edit.documentChanges ?? []) {
    if ('kind' in change) {
      if (!features.lists(`${EDIT}.resourceOperations`, change.kind)) {
        throw new Untranslatable(
          `this edit would ${change.kind} a file, which the editor did not offer to do`,
        )
      }
      if (!annotates) delete change.annotationId
      continue
    }
    textEdits.push(change)
    const document = change.textDocument
    if (typeof document.version === 'number')
      document.version = context.version(document.uri, document.version)
    for (const item of change.edits as RichEdit[]) {
      if (!annotates) delete item.annotationId
      if (features.has('experimental.snippetTextEdit')) continue
      if (item.insertTextFormat === 2) item.newText = snippetToText(item.newText)
      delete item.insertTextFormat
    }
  }
  if (!annotates) delete edit.changeAnnotations
  // Neovim offers only the operations, which come in the same list.
  const knowsList = features.has(`${EDIT}.documentChanges`) || features.has(`${EDIT}.resourceOperations`)
  if (edit.documentChanges && !knowsList) {
    const changes: Record<string, TextEdit[]> = (edit.changes = {})
    for (const { textDocument, edits } of textEdits) {
      changes[textDocument.uri] = (changes[textDocument.uri] ?? []).concat(edits as TextEdit[])
    }
    delete edit.documentChanges
  }
  return edit
}

function adaptAction(action: RichAction, context: StepContext): RichAction {
  if (action.edit) adaptEdit(action.edit, context)
  if (!context.features.has('experimental.codeActionGroup')) delete action.group
  if (!canRun(context.features, action.command?.command)) delete action.command
  return action
}

/** The action as the window can take it, or nothing if it cannot. */
function offerAction(action: RichAction, context: StepContext): unknown[] {
  const { features } = context
  // A bare Command, which every editor knows.
  if (typeof action.command === 'string') return [action]
  if (action.disabled && !features.has(`${ACTION}.disabledSupport`)) return []
  try {
    adaptAction(action, context)
  } catch (error) {
    if (error instanceof Untranslatable) return []
    throw error
  }
  if (features.has(`${ACTION}.codeActionLiteralSupport`) || !features.has(ACTION)) return [action]
  return action.command && !action.edit ? [{ ...action.command, title: action.title }] : []
}

const always = (): boolean => true

export const EDIT_STEP: Step = { words: ['documentChanges'], needed: always, apply: adaptEdit }
export const ACTION_STEP: Step = { words: ['title'], needed: always, apply: adaptAction }
export const ACTIONS_STEP: Step = {
  words: ['title'],
  needed: always,
  apply: (actions: RichAction[], context) => actions.flatMap((action) => offerAction(action, context)),
}
