// How each request of a window may be treated.
import { dig } from '../../protocol/json.js'
import type { Request } from '../../protocol/message.js'
import { uriKey } from '../../protocol/uri.js'
import type { Habits, Nature } from '../habits/habits.js'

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

export const EXECUTE_COMMAND = 'workspace/executeCommand'

export function natureOf({ method }: Request, { natures }: Habits): Nature {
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
