// `query diagnostics`: what is wrong with some files or a workspace, and whether that is a pass.
import { dirname } from 'node:path'
import type { Diagnostic } from 'vscode-languageserver-protocol'
import { findProject } from '../../analysis/habits/rust-analyzer/manifests.js'
import { familyOf } from '../../protocol/languages.js'
import { CHECK, REPORT, type CheckResult, type Report } from '../../protocol/lsp-mux.js'
import { uriKey } from '../../protocol/uri.js'
import type { Run } from './lines.js'
import type { Answer } from './lookups.js'
import { BadInput, sortedByPlace, spell, type Place, type Places, type Source } from './places.js'
import { Session } from './session.js'

const SEVERITIES = ['error', 'warning', 'info', 'hint']

interface Finding extends Omit<Place, 'text'> {
  severity: string
  message: string
  source?: string
  code?: string | number
}

interface Judgement {
  findings: Finding[]
  /** What else keeps it from being a pass, as lines for people. */
  problems: string[]
  isPass: boolean
}

function findingOf(
  places: Places,
  uri: string,
  { range, severity = 1, message, source, code }: Diagnostic,
): Finding {
  const { path, line, column } = places.at(uri, range.start)
  const text = typeof message === 'string' ? message : message.value
  return { path, line, column, severity: SEVERITIES[severity - 1] ?? 'error', message: text, source, code }
}

function unseen(places: Places, { path }: Source, reason: string): string {
  return `errors may be missing in ${places.nameOf(path)}: ${reason}`
}

function together(all: Judgement[]): Judgement {
  return {
    findings: sortedByPlace(all.flatMap(({ findings }) => findings)),
    problems: all.flatMap(({ problems }) => problems),
    isPass: all.every(({ isPass }) => isPass),
  }
}

async function byServer({ line, places }: Session, source: Source): Promise<Judgement> {
  const { uri } = source
  line.open(source)
  const report = await line.ask<Report>(REPORT, { textDocument: { uri } })
  const findings = report.diagnostics.map((each) => findingOf(places, uri, each))
  const isRefused = !source.isUtf8 && line.isRust
  const problem = isRefused ? 'it is not UTF-8, as Rust requires' : report.problem
  return {
    findings,
    problems: problem === undefined ? [] : [unseen(places, source, problem)],
    isPass: problem === undefined && findings.every(({ severity }) => severity !== 'error'),
  }
}

/** An error anywhere decides the verdict, so it is listed. Lesser findings are listed only for the files, if any. */
async function byCheck(session: Session, sources: Source[], result: CheckResult): Promise<Judgement> {
  const { places } = session
  const among = (documents: { uri: string }[]): Source[] =>
    sources.filter((source) => documents.some(({ uri }) => uriKey(uri) === uriKey(source.uri)))
  const listed = result.diagnostics.filter(
    (each) => each.severity === 1 || sources.length === 0 || among([each]).length > 0,
  )
  const doubts = await Promise.all(among(result.doubtful).map((source) => byServer(session, source)))
  const reason =
    'Cargo has not compiled it. It is in no target, no `mod` names it, or it needs a feature that is off'
  const problems = [
    ...result.problems.map((problem) => `the check has failed: ${problem}`),
    ...among(result.uncompiled).map((source) => unseen(places, source, reason)),
    ...doubts.flatMap((each) => each.problems),
  ]
  return {
    findings: listed.map((each) => findingOf(places, each.uri, each)),
    problems,
    isPass: result.hasSucceeded && problems.length === 0,
  }
}

/** Files of different workspaces, or else of different folders or languages, may belong to different servers. */
function groupsOf(sources: Source[]): Source[][] {
  const groups = new Map<string, Source[]>()
  for (const source of sources) {
    const folder = dirname(source.path)
    const key =
      (source.path.endsWith('.rs') && findProject(folder)?.path) || `${familyOf(source.path)} ${folder}`
    if (!groups.get(key)?.push(source)) groups.set(key, [source])
  }
  return sources.length === 0 ? [[]] : [...groups.values()]
}

/** Without files, it judges the workspace of the working folder. */
export async function judge(run: Run, files: string[], check: boolean): Promise<Answer> {
  const { places, notices } = run
  if (files.length === 0 && !check)
    throw new BadInput('name the files, or add --check for the whole workspace.')
  const sessions = groupsOf([...new Set(files.map((name) => places.source(name)))]).map((group) =>
    Session.on(run, group[0], async (session) => {
      const textDocuments = group.map(({ uri }) => ({ uri }))
      const result = check ? await session.line.ask<CheckResult | null>(CHECK, { textDocuments }) : null
      if (result?.note) notices.say(result.note)
      if (result) return byCheck(session, group, result)
      if (group.length === 0)
        throw new BadInput('this server has no check of a whole workspace. Name the files.')
      await session.sayWhatIsLeftOut()
      return together(await Promise.all(group.map((source) => byServer(session, source))))
    }),
  )
  await Promise.allSettled(sessions)
  const { findings, problems, isPass } = together(await Promise.all(sessions))
  for (const problem of problems) notices.say(problem)
  const lines = findings.map(
    (each) => `${spell(each)}: ${each.severity}: ${each.message.trim().replace(/\s*\n\s*/g, '; ')}`,
  )
  return { json: findings, lines, isPass }
}
