import type { WorkspaceEdit } from 'vscode-languageserver-protocol'

export type Step = NonNullable<WorkspaceEdit['documentChanges']>[number]

/** An edit as a list, in whichever of LSP's two forms it came. */
export function stepsOf({ documentChanges, changes }: WorkspaceEdit): Step[] {
  return (
    documentChanges ??
    Object.entries(changes ?? {}).map(([uri, edits]) => ({ textDocument: { uri, version: null }, edits }))
  )
}
