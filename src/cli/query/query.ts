// Runs one query and prints its answer.
import { basename } from 'node:path'
import { DEFAULT_SERVER } from '../../config/executable.js'
import { configInForce } from '../../config/in-force.js'
import { isWithin } from '../../protocol/uri.js'
import { system } from '../../system/system.js'
import { askDaemon } from '../ask-daemon.js'
import { print, printJson } from '../output.js'
import type { AnyStatus } from '../status.js'
import { linkedWorkingFolder } from '../working-folder.js'
import { Notices } from './notices.js'
import { symbols, type Answer, type AskAt } from './operations.js'
import { BadInput, Places, type Source } from './places.js'
import { inSession, languageOf, sayWhatIsLeftOut, type Session } from './session.js'
import { judge } from './verdict.js'

/** The lowest limit that servers put on a search for symbols. A query lifts only rust-analyzer's. */
const USUAL_SYMBOL_LIMIT = 100

export interface QueryOptions {
  server: string
  args: string[]
  json: boolean
}

/** The working folder: by its `$PWD` through a link if an instance has it under that name, else by its real path. */
async function folderFor(): Promise<string> {
  const linked = linkedWorkingFolder()
  const status =
    linked &&
    (await askDaemon<AnyStatus>(configInForce().config, { method: 'status' }).catch(() => undefined))
  const isKnown =
    linked && status && status.instances.some(({ workspaceRoot }) => isWithin(workspaceRoot, linked))
  return isKnown ? linked : system.paths.canonical(process.cwd())
}

async function prepare({ server, args }: QueryOptions, wantsDiagnostics = false): Promise<[Session, Places]> {
  const folder = await folderFor()
  return [{ server, args, folder, notices: new Notices(), wantsDiagnostics }, new Places(folder)]
}

/** rust-analyzer would find nothing wrong with a file of another language. */
function checkLanguage({ path }: Source, { server }: QueryOptions): void {
  if (system.programs.nameOf(server) === DEFAULT_SERVER && languageOf(path) !== 'rust')
    throw new BadInput(`${basename(path)} is no Rust file. Name its language server with --server-path.`)
}

function printLines(lines: string[]): void {
  print(...lines.map((line) => line.replaceAll('\t', '    ').trimEnd()))
}

function printAnswer(answer: Answer, what: string, { notices }: Session, { json }: QueryOptions): void {
  if (json) return printJson(answer)
  const lines = Array.isArray(answer)
    ? answer.map(({ path, line, column, text }) => `${path}:${line}:${column}: ${text}`)
    : (answer?.text.split(/\r?\n/) ?? [])
  if (lines.length === 0) notices.say(`found no ${what}`)
  printLines(lines)
}

export async function queryAt(
  name: string,
  askAt: AskAt,
  written: string,
  options: QueryOptions,
): Promise<void> {
  const [session, places] = await prepare(options)
  const { source, position } = places.parse(written)
  checkLanguage(source, options)
  const answer = await inSession(session, source.path, async (line) => {
    await line.open(source)
    const found = await askAt(line.ask, { textDocument: { uri: source.uri }, position }, places)
    // A hover or a definition is whole, if there is one.
    const isWhole = /^(hover|definition)$/.test(name) && [found ?? []].flat().length > 0
    if (!isWhole) await sayWhatIsLeftOut(line, session).catch(() => {})
    return found
  }).finally(() => session.notices.clear())
  printAnswer(answer, `${name} at ${written}`, session, options)
}

export async function querySymbols(name: string, options: QueryOptions): Promise<void> {
  const [session, places] = await prepare(options)
  const answer = await inSession(session, session.folder, async (line) => {
    const found = await symbols(line.ask, name, places)
    await sayWhatIsLeftOut(line, session).catch(() => {})
    if (found.length >= USUAL_SYMBOL_LIMIT && line.serverName !== DEFAULT_SERVER)
      session.notices.say(`the server may have cut this list at ${found.length}. Give more of the name.`)
    return found
  }).finally(() => session.notices.clear())
  printAnswer(answer, `symbol like ${name}`, session, options)
}

/** Returns whether the files were looked at, and nothing is wrong. */
export async function queryDiagnostics(
  names: string[],
  check: boolean,
  options: QueryOptions,
): Promise<boolean> {
  const [session, places] = await prepare(options, true)
  if (names.length === 0 && !check)
    throw new BadInput('name the files, or add --check for the whole workspace.')
  const sources = [...new Set(names.map((name) => places.source(name)))]
  for (const source of sources) checkLanguage(source, options)
  const { findings, problems, isPass } = await judge(session, places, sources, check).finally(() =>
    session.notices.clear(),
  )
  if (options.json) printJson(findings)
  else
    printLines(
      findings.map(
        ({ path, line, column, severity, message }) =>
          `${path}:${line}:${column}: ${severity}: ${message.trim().replace(/\s*\n\s*/g, '; ')}`,
      ),
    )
  for (const problem of problems) session.notices.say(problem)
  return isPass
}
