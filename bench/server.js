// A language server that does as little as it can, so that what is measured is the way to it.
import { writeSync } from 'node:fs'

const range = { start: { line: 10, character: 4 }, end: { line: 10, character: 9 } }
const listOf = (bytes, item) =>
  Array.from({ length: bytes / JSON.stringify(item(1000)).length }, (_, n) => item(n))
const completion = (n) => ({
  label: `method_${n}`,
  labelDetails: { detail: '(…)', description: 'fn(&self, usize) -> Option<&T>' },
  kind: 2,
  documentation: {
    kind: 'markdown',
    value: 'Returns the "item" at `index`.\n\n```rust\nlet x = v.get(1);\n```',
  },
  insertTextFormat: 2,
  textEdit: { newText: `method_${n}(\${1:index})$0`, insert: range, replace: range },
})
const RESULTS = Object.fromEntries(
  Object.entries({
    initialize: { capabilities: { textDocumentSync: { openClose: true, change: 2 }, hoverProvider: true } },
    'textDocument/hover': { contents: { kind: 'markdown', value: 'let x: u32' }, range },
    'textDocument/references': listOf(1.7e6, (n) => ({ uri: `file:///work/src/module_${n}.rs`, range })),
    'textDocument/completion': { isIncomplete: true, items: listOf(1.7e6, completion) },
  }).map(([method, result]) => [method, Buffer.from(`${JSON.stringify(result)}}`)]),
)

function reply({ id, method }) {
  if (method === 'exit') process.exit(0)
  if (id === undefined || method === undefined) return
  const head = `{"jsonrpc":"2.0","id":${JSON.stringify(id)},"result":`
  const result = RESULTS[method] ?? Buffer.from('null}')
  const bytes = Buffer.concat([
    Buffer.from(`Content-Length: ${head.length + result.length}\r\n\r\n${head}`),
    result,
  ])
  for (let at = 0; at < bytes.length;) at += writeSync(1, bytes, at)
}

let input = Buffer.alloc(0)
process.stdin.on('data', (chunk) => {
  input = input.length > 0 ? Buffer.concat([input, chunk]) : chunk
  for (let end = input.indexOf('\r\n\r\n'); end >= 0; end = input.indexOf('\r\n\r\n')) {
    const next = end + 4 + Number(/\d+/.exec(input.toString('latin1', 0, end))[0])
    if (input.length < next) return
    reply(JSON.parse(input.toString('utf8', end + 4, next)))
    input = input.subarray(next)
  }
})
