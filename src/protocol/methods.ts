// What the daemon and the client know about LSP's methods, such as which requests may be sent twice.
import { dig } from './json.js'
import type { Request } from './message.js'
import { uriKey } from './uri.js'

/** A `pure` request may be cancelled and sent again. One that may have an `effect` is sent once, and keeps its view. */
export type Nature = 'pure' | 'effect'

const DOCUMENT_QUERIES = [
  'hover|completion|signatureHelp|declaration|definition|typeDefinition|implementation|references',
  'document(Highlight|Symbol|Link|Color)|colorPresentation|codeAction|codeLens|(prepareR|r)ename',
  '(f|rangeF|rangesF|onTypeF)ormatting|(folding|selection|linkedEditing)Range|prepare(Call|Type)Hierarchy',
  'semanticTokens/(full|full/delta|range)|moniker|inlayHint|inline(Value|Completion)|diagnostic|willSaveWaitUntil',
].join('|')

/** LSP's own requests that only ask. Others under the same prefixes may act, as texlab's `textDocument/build` does. */
const QUERIES = new RegExp(
  `^(${[
    `textDocument/(${DOCUMENT_QUERIES})`,
    'callHierarchy/(incoming|outgoing)Calls|typeHierarchy/(super|sub)types',
    'workspace/(symbol|diagnostic|will(Create|Rename|Delete)Files|textDocumentContent)',
    '(completionItem|codeAction|codeLens|documentLink|inlayHint|workspaceSymbol)/resolve',
  ].join('|')})$`,
)

/** The requests whose answers change files or judge them, and so do harm if they come from half a project. */
export const CHANGES_OR_JUDGES =
  /[rR]ename|codeAction|executeCommand|[fF]ormatting$|\/will[A-Z]|\/diagnostic$|^experimental\/(ssr|onEnter|joinLines|moveItem)$/

/** Asks a daemon to prove that it knows the token; see `proof.ts`. */
export const PROVE = 'ra-multiplex/prove'
export const PUBLISH = 'textDocument/publishDiagnostics'
export const DEFINITION = 'textDocument/definition'
export const EXECUTE_COMMAND = 'workspace/executeCommand'

/** The workspace pull, which a server may leave unanswered until diagnostics change. */
export const LONG_POLL = 'workspace/diagnostic'
/** The notifications that change a window's view. */
export const SYNC = /Document\/did(Open|Change|Close)$/
/** The notifications that show that a window is in use. */
export const EDITING = /Document\/did(Open|Change|Save)$/

/** `natures` classifies the server's extensions to LSP. An unknown method may have an effect. */
export function natureOf({ method }: Request, natures: [RegExp, Nature][]): Nature {
  return QUERIES.test(method) ? 'pure' : (natures.find(([pattern]) => pattern.test(method))?.[1] ?? 'effect')
}

/** Requests whose answers may carry the document's version, to be resolved or executed later. */
export const LAZY_METHODS = new Set<string>([
  'textDocument/codeAction',
  'textDocument/codeLens',
  'textDocument/inlayHint',
])

export function documentUri(params: unknown): string | undefined {
  const uri = dig(params, 'textDocument', 'uri') ?? dig(params, 'notebookDocument', 'uri')
  return typeof uri === 'string' ? uri : undefined
}

export function documentKey(params: unknown): string {
  return uriKey(documentUri(params) ?? '')
}
