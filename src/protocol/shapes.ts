// rust-analyzer panics on a notification that it knows and cannot read. Those are checked here first.
import { isInt32 } from './decode.js'
import { dig, isObject } from './json.js'

type Check = (value: unknown) => boolean

const text: Check = (value) => typeof value === 'string'
const count: Check = (value) => typeof value === 'number' && value >>> 0 === value
const present: Check = (value) => value !== undefined
const uri: Check = (value) =>
  typeof value === 'string' && (value.startsWith('file:///') || URL.canParse(value))
const optional =
  (check: Check): Check =>
  (value) =>
    value === undefined || value === null || check(value)
const listOf =
  (check: Check): Check =>
  (value) =>
    Array.isArray(value) && value.every(check)

function object(fields: Record<string, Check>): Check {
  const checks = Object.entries(fields)
  return (value) => isObject(value) && checks.every(([name, check]) => check(value[name]))
}

const position = object({ line: count, character: count })
const change = object({
  text,
  range: optional(object({ start: position, end: position })),
  rangeLength: optional(count),
})
const document = object({ uri })
const versioned = object({ uri, version: isInt32 })
const item = object({ uri, languageId: text, version: isInt32, text })
const cells = listOf(object({ document: uri }))
const cellsChange = object({
  structure: optional(
    object({
      array: object({ start: count, deleteCount: count, cells: optional(cells) }),
      didOpen: optional(listOf(item)),
      didClose: optional(listOf(document)),
    }),
  ),
  data: optional(cells),
  textContent: optional(listOf(object({ document: versioned, changes: listOf(change) }))),
})
const OPTIONAL_DOCUMENT: [Check, string] = [
  object({ textDocument: optional(document) }),
  'textDocument, or null for it',
]

const SHAPES = new Map<string, [Check, string]>(
  Object.entries<[Check, string]>({
    'textDocument/didOpen': [
      object({ textDocument: item }),
      'textDocument with uri, languageId, version and text',
    ],
    'textDocument/didChange': [
      object({ textDocument: versioned, contentChanges: listOf(change) }),
      'textDocument with uri and version, and contentChanges with text and an optional range',
    ],
    'textDocument/didClose': [object({ textDocument: document }), 'textDocument.uri'],
    'textDocument/didSave': [object({ textDocument: document, text: optional(text) }), 'textDocument.uri'],
    'workspace/didChangeConfiguration': [object({}), 'settings'],
    'workspace/didChangeWatchedFiles': [
      object({ changes: listOf(object({ uri, type: isInt32 })) }),
      'changes with uri and type',
    ],
    'workspace/didChangeWorkspaceFolders': [
      // Neovim 0.7 fills the list that should be empty with one empty table.
      (params) =>
        ['added', 'removed'].every((list) => optional(listOf(isObject))(dig(params, 'event', list))) &&
        present(dig(params, 'event')),
      'event with the lists added and removed',
    ],
    'window/workDoneProgress/cancel': [object({ token: (token) => text(token) || isInt32(token) }), 'token'],
    '$/cancelRequest': [object({ id: present }), 'id'],
    'notebookDocument/didOpen': [
      object({ notebookDocument: object({ uri, version: isInt32, cells }), cellTextDocuments: listOf(item) }),
      'notebookDocument with uri, version and cells, and cellTextDocuments',
    ],
    'notebookDocument/didChange': [
      object({ notebookDocument: versioned, change: object({ cells: optional(cellsChange) }) }),
      'notebookDocument with uri and version, and change',
    ],
    'notebookDocument/didClose': [object({ notebookDocument: document }), 'notebookDocument.uri'],
    'notebookDocument/didSave': [object({ notebookDocument: document }), 'notebookDocument.uri'],
  }),
)

/**
 * Says what a notification's params lack, if anything. `aboutDocuments` lists the server's own notifications that
 * take `{ textDocument }`.
 */
export function shapeProblem(
  method: string,
  params: unknown,
  aboutDocuments: string[] = [],
): string | undefined {
  const shape = SHAPES.get(method) ?? (aboutDocuments.includes(method) ? OPTIONAL_DOCUMENT : undefined)
  return shape && !shape[0](params) ? `its params need ${shape[1]}` : undefined
}
