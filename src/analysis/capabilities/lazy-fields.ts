// Fields that the server leaves for a later `resolve`, which some windows will never send.
import type { CodeAction, CompletionList, WorkspaceEdit } from 'vscode-languageserver-protocol'
import { dig } from '../../protocol/json.js'
import { stepsOf } from '../../protocol/workspace-edit.js'
import { awaitsImport, itemsOf, lacksImports } from './completions.js'
import { ACTION } from './edits.js'
import type { Fit } from './fit.js'

export interface LazyField {
  resolveMethod: string
  /** An answer without one of these words has nothing to resolve. */
  words: string[]
  /** Whether the daemon must resolve for this window. */
  needed(fit: Fit): boolean
  /** The list inside the result, and which of its items are unfinished. */
  items(result: never): unknown[]
  unfinished(item: never): boolean
  /** For a resolve request that does not take and return the item itself: its params, and what it adds to the item. */
  paramsFor?(item: never): unknown
  additions?(item: never, result: unknown): unknown
}

export const LAZY_FIELDS = new Map<string, LazyField>([
  [
    'textDocument/codeAction',
    {
      resolveMethod: 'codeAction/resolve',
      words: ['data'],
      needed: (fit) => fit.lacks(`${ACTION}.resolveSupport.properties`, 'edit'),
      items: (actions: CodeAction[]) => actions,
      unfinished: (action: CodeAction) => !action.edit && !action.disabled && (action.data ?? null) !== null,
    },
  ],
  [
    'textDocument/completion',
    {
      resolveMethod: 'completionItem/resolve',
      words: ['import', 'Import'],
      needed: lacksImports,
      items: (list: CompletionList) => itemsOf(list),
      unfinished: awaitsImport,
    },
  ],
  [
    // A server that is offered `willRename` may answer with only a file's move, and give the text edits in
    // `willRenameFiles`.
    'textDocument/rename',
    {
      resolveMethod: 'workspace/willRenameFiles',
      words: ['oldUri'],
      needed: (fit) => fit.lacks('workspace.fileOperations.willRename'),
      items: (edit: WorkspaceEdit) => [edit],
      unfinished: ({ documentChanges }: WorkspaceEdit) =>
        documentChanges?.every((change) => 'oldUri' in change) ?? false,
      paramsFor: ({ documentChanges }: WorkspaceEdit) => ({
        files: documentChanges?.map((change) => ({
          oldUri: dig(change, 'oldUri'),
          newUri: dig(change, 'newUri'),
        })),
      }),
      additions: ({ documentChanges = [] }: WorkspaceEdit, result: unknown) => ({
        documentChanges: [...stepsOf(result ?? {}), ...documentChanges],
      }),
    },
  ],
])
