// How long queries take on a warm rust-analyzer: from a shell, with the start of the process, and as MCP tools.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { mcpClient } from '../test/support/mcp.js'
import { installed } from '../test/support/real.js'
import { PROGRAM } from '../test/support/sandbox.js'
import { median, ms, percentile, printTable, timed } from './measure.js'
import { atRest, connect, rustSandbox, type Workspace } from './rust.js'

const ROUNDS = 30

/** Takes turns among the works. Each gets its first time, and the later ones. */
async function timesOf(works: (() => Promise<unknown>)[]): Promise<{ first: number; later: number[] }[]> {
  const times: number[][] = works.map(() => [])
  for (let round = 0; round <= ROUNDS; round++)
    for (const [at, work] of works.entries()) times[at].push(await timed(work))
  return times.map(([first, ...later]) => ({ first, later }))
}

export async function query(workspace: Workspace): Promise<void> {
  const box = await rustSandbox(workspace, PROGRAM)
  const { file, root = box.root } = workspace
  const editor = await connect(box, installed('rust-analyzer'), root, PROGRAM).initialize()
  editor.open(file)
  await atRest(editor)

  const lines = readFileSync(join(root, file), 'utf8').split('\n')
  const line = lines.findIndex((text) => /^(pub\S* )?fn /.test(text))
  const [, before, name] = /^(.*?fn )(\w+)/.exec(lines[line])
  const position = `${file}:${line + 1}:${before.length + 1}`
  const run = async (args: string[], command?: string) => {
    const { code, stdout, stderr } = await box.run(args, { cwd: root, command })
    if (code !== 0) throw new Error(`${args.join(' ')}: ${stdout}${stderr}`)
  }
  const works: [string, () => Promise<void>][] = [
    ...[
      ...['hover', 'definition', 'references', 'callers'].map((kind) => [kind, position]),
      ['symbols', name],
      ['diagnostics', file],
      ['diagnostics', file, '--check'],
    ].map((args): [string, () => Promise<void>] => [
      [args[0], args[2] ?? []].flat().join(' '),
      () => run(['query', ...args]),
    ]),
    ["Node's own start", () => run(['-e', '0'], process.execPath)],
  ]
  const times = await timesOf(works.map(([, work]) => work))
  printTable(
    `Queries on ${workspace.name}, beside an editor`,
    ['', 'median', '90th percentile', 'the first'],
    times.map(({ first, later }, at) => [
      works[at][0],
      ms(median(later)),
      ms(percentile(later, 90)),
      ms(first),
    ]),
  )

  const { tool } = await mcpClient(box, [], { cwd: root })
  const direct = await connect(box, installed('rust-analyzer'), root).initialize()
  direct.open(file)
  await atRest(direct)
  const at = direct.at(file, { line, character: before.length })
  const { stdout } = await box.run(['query', 'symbols', name, '--json'], { cwd: root })
  const { container } = JSON.parse(stdout).find((each) => each.path === file && each.line === line + 1)
  const pairs: [string, object, string, object][] = [
    ['hover', { position }, 'textDocument/hover', at],
    ['definition', { position }, 'textDocument/definition', at],
    ['references', { position }, 'textDocument/references', { ...at, context: { includeDeclaration: true } }],
    ['hover', { position: `${container}::${name}` }, 'textDocument/hover', at],
    ['symbols', { name }, 'workspace/symbol', { query: name, searchKind: 'allSymbols' }],
    ['outline', { file }, 'textDocument/documentSymbol', at],
    ['diagnostics', { files: [file] }, 'textDocument/diagnostic', at],
  ]
  const calls = await timesOf(
    pairs.flatMap(([kind, input, method, params]) => [
      async () => {
        const { text, isError } = await tool(kind, input)
        if (isError) throw new Error(`${kind}: ${text}`)
      },
      () => direct.request(method, params),
    ]),
  )
  printTable(
    `MCP tools on ${workspace.name}, beside an editor`,
    ['', 'median', '90th percentile', "a private server's request"],
    pairs.map(([kind, input], at) => {
      const [own, its] = [calls[at * 2].later, calls[at * 2 + 1].later]
      const label = 'position' in input && input.position !== position ? `${kind}, by name` : kind
      return [label, ms(median(own)), ms(percentile(own, 90)), ms(median(its))]
    }),
  )
}
