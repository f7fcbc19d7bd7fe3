// How long `ra-multiplex query` takes on a warm rust-analyzer, from the start of its process to the end.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { installed } from '../test/support/real.js'
import { PROGRAM } from '../test/support/sandbox.js'
import { median, ms, percentile, printTable, timed } from './measure.js'
import { atRest, connect, rustSandbox, type Workspace } from './rust.js'

const ROUNDS = 30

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
  const times: number[][] = works.map(() => [])
  for (let round = 0; round <= ROUNDS; round++)
    for (const [at, [, work]] of works.entries()) times[at].push(await timed(work))
  printTable(
    `Queries on ${workspace.name}, beside an editor`,
    ['', 'median', '90th percentile', 'the first'],
    works.map(([label], at) => {
      const [first, ...later] = times[at]
      return [label, ms(median(later)), ms(percentile(later, 90)), ms(first)]
    }),
  )
}
