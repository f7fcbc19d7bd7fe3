// Workspace edits, and the code actions that contain them.
import type {
  CodeAction,
  Command,
  TextDocumentEdit,
  TextEdit,
  WorkspaceEdit,
} from 'vscode-languageserver-protocol'
import { dig } from '../../protocol/json.js'
import { SNIPPET_FORMAT } from './completions.js'
import { snippetToText } from './plain-text.js'
import { Untranslatable, type Step, type StepContext } from './step.js'

/** With the extensions `snippetTextEdit` and `codeActionGroup`. */
type RichEdit = TextEdit & { insertTextFormat?: number; annotationId?: string }
type RichAction = CodeAction & { group?: string }

const EDIT = 'workspace.workspaceEdit'
export const ACTION = 'textDocument.codeAction'

/** Rewrites an edit in place, to the window's document versions and to the shapes that the window supports. */
export function adaptEdit(edit: WorkspaceEdit, context: StepContext): WorkspaceEdit {
  const { fit } = context
  const dropsAnnotations = fit.lacks(`${EDIT}.changeAnnotationSupport`)
  const dropsSnippets = fit.lacks('experimental.snippetTextEdit')
  const textEdits: TextDocumentEdit[] = []
  for (const change of edit.documentChanges ?? []) {
    if ('kind' in change) {
      if (fit.lacks(`${EDIT}.resourceOperations`, change.kind)) {
        throw new Untranslatable(
          `this edit would ${change.kind} a file, which the editor did not offer to do`,
        )
      }
      if (dropsAnnotations) delete change.annotationId
      continue
    }
    textEdits.push(change)
    const document = change.textDocument
    if (typeof document.version === 'number')
      document.version = context.version(document.uri, document.version)
    for (const item of change.edits as RichEdit[]) {
      if (dropsAnnotations) delete item.annotationId
      if (!dropsSnippets || item.insertTextFormat !== SNIPPET_FORMAT) continue
      item.newText = snippetToText(item.newText)
      delete item.insertTextFormat
    }
  }
  if (dropsAnnotations) delete edit.changeAnnotations
  // Neovim declares `resourceOperations` but not `documentChanges`, and reads that list all the same.
  if (
    edit.documentChanges &&
    fit.lacks(`${EDIT}.documentChanges`) &&
    !fit.window.has(`${EDIT}.resourceOperations`)
  ) {
    const changes: Record<string, TextEdit[]> = (edit.changes = {})
    for (const { textDocument, edits } of textEdits) {
      changes[textDocument.uri] = (changes[textDocument.uri] ?? []).concat(edits as TextEdit[])
    }
    delete edit.documentChanges
  }
  return edit
}

/**
 * Translates a version in the arguments of a command that the editor runs itself. The CSS server passes a document's
 * URI and then its version, which the editor checks.
 */
function adaptCommand({ command, arguments: values = [] }: Command, context: StepContext): void {
  const own = dig(context.server, 'executeCommandProvider', 'commands')
  const [uri, version] = values as unknown[]
  if (typeof uri !== 'string' || typeof version !== 'number' || (Array.isArray(own) && own.includes(command)))
    return
  values[1] = context.ownVersion(uri, version) ?? version
}

function adaptAction(action: RichAction, context: StepContext): RichAction {
  if (action.edit) adaptEdit(action.edit, context)
  if (action.command) adaptCommand(action.command, context)
  if (context.fit.lacks('experimental.codeActionGroup')) delete action.group
  return action
}

/** A list of the action in a form that the window supports, or an empty list if there is no such form. */
function supportedAction(action: RichAction, context: StepContext): unknown[] {
  const { fit } = context
  // A bare Command, which every editor knows.
  if (typeof action.command === 'string')
    return (adaptCommand(action as unknown as Command, context), [action])
  if (action.disabled && fit.lacks(`${ACTION}.disabledSupport`)) return []
  try {
    adaptAction(action, context)
  } catch (error) {
    if (error instanceof Untranslatable) return []
    throw error
  }
  if (!fit.lacks(`${ACTION}.codeActionLiteralSupport`) || !fit.window.has(ACTION)) return [action]
  return action.command && !action.edit ? [{ ...action.command, title: action.title }] : []
}

/** The daemon numbers the server's document versions, so every window needs its edits translated. */
const always = (): boolean => true

export const EDIT_STEP: Step = { words: ['documentChanges'], needed: always, apply: adaptEdit }
export const ACTION_STEP: Step = { words: ['title'], needed: always, apply: adaptAction }
export const ACTIONS_STEP: Step = {
  words: ['title'],
  needed: always,
  apply: (actions: RichAction[], context) => actions.flatMap((action) => supportedAction(action, context)),
}
