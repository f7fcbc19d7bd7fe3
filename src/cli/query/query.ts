// Runs one query and prints its answer.
import { basename, dirname } from 'node:path'
import { DEFAULT_SERVER } from '../../config/executable.js'
import { configInForce } from '../../config/in-force.js'
import { isWithin } from '../../protocol/uri.js'
import { system } from '../../system/system.js'
import { askDaemon } from '../ask-daemon.js'
import { print, printJson } from '../output.js'
import type { AnyStatus } from '../status.js'
import { linkedWorkingFolder } from '../working-folder.js'
import { Notices } from './notices.js'
import { diagnostics, symbols, type Answer, type AskAt } from './operations.js'
import { BadInput, Places, type Source } from './places.js'
import { inSession, languageOf, type Session } from './session.js'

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
  const answer = await inSession(session, [source], (ask) =>
    askAt(ask, { textDocument: { uri: source.uri }, position }, places),
  ).finally(() => session.notices.clear())
  printAnswer(answer, `${name} at ${written}`, session, options)
}

export async function querySymbols(name: string, options: QueryOptions): Promise<void> {
  const [session, places] = await prepare(options)
  const answer = await inSession(session, [], (ask) => symbols(ask, name, places)).finally(() =>
    session.notices.clear(),
  )
  printAnswer(answer, `symbol like ${name}`, session, options)
}

/** Returns whether the files are known to have no error. */
export async function queryDiagnostics(
  names: string[],
  check: boolean,
  options: QueryOptions,
): Promise<boolean> {
  const [session, places] = await prepare(options, true)
  // Files of different folders may belong to different servers.
  const byFolder = new Map<string, Source[]>()
  for (const source of new Set(names.map((name) => places.source(name)))) {
    checkLanguage(source, options)
    byFolder.set(dirname(source.path), [...(byFolder.get(dirname(source.path)) ?? []), source])
  }
  const sessions = [...byFolder.values()].map((sources) =>
    inSession(session, sources, (ask) =>
      Promise.all(sources.map((each) => diagnostics(ask, each, check, places))),
    ),
  )
  await Promise.allSettled(sessions)
  session.notices.clear()
  const reports = (await Promise.all(sessions)).flat()
  const findings = reports.flatMap((report) => report.findings)
  if (options.json) printJson(findings)
  else
    printLines(
      findings.map(
        ({ path, line, column, severity, message }) =>
          `${path}:${line}:${column}: ${severity}: ${message.trim().replace(/\s*\n\s*/g, '; ')}`,
      ),
    )
  const problems = reports.flatMap(({ problem }) => problem ?? [])
  for (const problem of problems) session.notices.say(`errors may be missing: ${problem}`)
  return problems.length === 0 && findings.every(({ severity }) => severity !== 'error')
}
