// rust-analyzer panics on a notification that it knows and cannot read. Those are checked here first.
import { isInt32 } from '../../protocol/decode.js'
import { dig, isObject } from '../../protocol/json.js'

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

const SHAPES = new Map<string, [Check, string]>(
  Object.entries<[Check, string]>({
    'textDocument/didOpen': [
      object({ textDocument: object({ uri, languageId: text, version: isInt32, text }) }),
      'textDocument with uri, languageId, version and text',
    ],
    'textDocument/didChange': [
      object({ textDocument: object({ uri, version: isInt32 }), contentChanges: listOf(change) }),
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
    'rust-analyzer/runFlycheck': [
      object({ textDocument: optional(document) }),
      'textDocument, or null for it',
    ],
  }),
)

/** Says what a notification lacks, if anything. */
export function shapeProblem(method: string, params: unknown): string | undefined {
  const shape = SHAPES.get(method)
  return shape && !shape[0](params) ? `its params need ${shape[1]}` : undefined
}
