import type { Diagnostic } from 'vscode-languageserver-protocol'
import { dig, parse } from '../../protocol/json.js'
import { CHECK, LOAD, REPORT, type CheckResult, type Report } from '../../protocol/lsp-mux.js'
import { ErrorCode, success } from '../../protocol/message.js'
import { documentKey } from '../../protocol/methods.js'
import { uriKey } from '../../protocol/uri.js'
import { Alarm } from '../../util/alarm.js'
import type { DiskLooks } from '../calls/disk-looks.js'
import type { Inboxes } from '../calls/inboxes.js'
import type { Call } from '../endpoints/call.js'
import type { Judge } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { DIAGNOSTICS_MS } from '../parts/durations.js'
import type { Outside } from '../parts/outside.js'
import { Part } from '../parts/part.js'
import type { Activity } from '../server-state/activity.js'
import { testAttention, type Attention } from './attention.js'
import type { Briefings } from './briefings.js'
import type { Pulling } from './pulling.js'
import type { Pushes } from './pushes.js'

export const QUESTIONS: string[] = [REPORT, CHECK, LOAD]

interface Dependencies {
  driver: Driver
  server: ServerLink
  inboxes: Inboxes
  activity: Activity
  outside: Outside
  diskLooks: DiskLooks
  pushes: Pushes
  judge: Judge
  briefings: Briefings
  pulling: Pulling
}

interface Question {
  key: string
  /** Undefined if no check was asked for. */
  check?: 'running' | CheckResult
  withdraw?: () => void
  /** Whether the server looks at the files that it is asked about. */
  attention?: 'asked' | Attention
  /** Only the look at the project's files is left. */
  isEnding?: boolean
}

function problemOf({ hasSucceeded, problems, uncompiled }: CheckResult): string | undefined {
  if (uncompiled.length > 0) return 'the check has not compiled it'
  return hasSucceeded ? undefined : problems.join('\n') || 'the check has failed'
}

/** Answers a query's own requests. A document's diagnostics are given once the server has no more to say. */
export class Reports extends Part {
  private readonly questions = new Map<Call, Question>()
  private readonly alarm: Alarm

  constructor(private readonly uses: Dependencies) {
    super(uses.driver)
    // The driver calls `advanced` after any timer.
    this.alarm = new Alarm(this.clock, () => {})
  }

  request(call: Call): void {
    const { server, outside, judge } = this.uses
    const { id, method, params } = call.message
    const { queries } = server.habits
    if (method === LOAD) return call.answer(success(id, { note: judge.narrowing(call.window) }))
    if (method === CHECK && !queries) return call.answer(success(id, null))
    const question: Question = { key: documentKey(params) }
    this.questions.set(call, question)
    if (method === REPORT) this.uses.pulling.of(call.window)?.want(question.key)
    if (!queries || (method === REPORT && dig(params, 'check') !== true)) return
    const listed = [dig(params, 'textDocuments') ?? []].flat().map((each) => uriKey(String(dig(each, 'uri'))))
    question.check = 'running'
    question.withdraw = outside.runCheck(
      call.window,
      method === CHECK ? listed : [question.key],
      (result) => {
        question.check = result
        if (method === CHECK) call.answer(success(id, result))
      },
    )
  }

  override advanced(): void {
    if (this.questions.size === 0) return
    const now = this.clock.now()
    for (const [call, question] of this.questions) {
      if (!call.isAnswered && question.check !== 'running' && !question.isEnding) this.answer(call, question)
      if (call.isAnswered) this.forget(call)
      else this.wakeFor(call, now)
    }
  }

  /** The next instance answers the window's requests. */
  override windowMoving(window: Window): void {
    for (const call of this.questions.keys()) {
      if (call.window !== window) continue
      this.forget(call)
      this.uses.inboxes.addFirst(call)
    }
  }

  private forget(call: Call): void {
    const { key = '', withdraw } = this.questions.get(call) ?? {}
    withdraw?.()
    this.questions.delete(call)
    const isWanted = [...this.questions].some(
      ([{ window }, each]) => window === call.window && each.key === key,
    )
    if (!isWanted) this.uses.pulling.of(call.window)?.satisfied(key)
  }

  /** When the server has kept silent on the file for too long. */
  private deadlineOf({ askedAt }: Call): number {
    const isOwed = this.uses.server.habits.reportsOpenFilesOnly
    return askedAt + (isOwed ? DIAGNOSTICS_MS.queryLimit : DIAGNOSTICS_MS.querySilence)
  }

  /** Sets the alarm for the moments at which the call may become answerable with no message from anyone. */
  private wakeFor(call: Call, now: number): void {
    const { activity, pushes } = this.uses
    for (const at of [activity.silentStartEnd, pushes.quietAt, this.deadlineOf(call)])
      if (at > now) this.alarm.ringBy(at)
  }

  private answer(call: Call, question: Question): void {
    const { server, inboxes, pushes, briefings, diskLooks, pulling, activity } = this.uses
    const { window } = call
    const { key, check } = question
    const pulls = pulling.of(window)
    const fail = (message: string): void => call.fail({ code: ErrorCode.RequestFailed, message })
    if (inboxes.outage !== undefined) return fail(inboxes.outage)
    if (!server.isUp || diskLooks.isLookingFor(window) || pulls?.isPending(key)) return
    const error = pulls?.errorOf(key)
    if (error) return call.fail(error)
    const progress = pushes.progressOn(window, key)
    if (progress === 'pending' && activity.reportsLoad) call.waitsForLoad()
    if (progress === 'pending' || (progress === 'silent' && this.clock.now() < this.deadlineOf(call))) return
    if (server.habits.queries && pushes.isPulled && !question.attention) {
      question.attention = 'asked'
      testAttention(server, (attention) => (question.attention = attention))
    }
    if (question.attention === 'asked') return
    const own = parse(briefings.ownList(window, key)) as Diagnostic[]
    const checked = typeof check === 'object' ? check : undefined
    const ofCheck = (checked?.diagnostics ?? []).filter(({ uri }) => uriKey(uri) === key)
    const diagnostics = [...own, ...ofCheck.map((each) => ({ ...each, uri: undefined }))]
    const report = (problem: string | undefined): void => {
      if (this.questions.get(call) === question)
        call.answer(success(call.message.id, { diagnostics, problem } satisfies Report))
    }
    const problem =
      (checked && problemOf(checked)) ??
      (progress === 'silent' ? 'the server has said nothing of it' : this.whyUnseen(window, question))
    question.isEnding = true
    if (problem === undefined) this.uses.outside.whyUnseen(window, key, own, report)
    else report(problem)
  }

  private whyUnseen(window: Window, { key, attention }: Question): string | undefined {
    const { activity, pushes, pulling } = this.uses
    const buffer = window.bufferOf(key)
    if (activity.hasFailed) return 'the server could not load all of the workspace'
    if (attention === 'mute')
      return "the server has not read some target's root file, and then reports on no file"
    if (
      pushes.isPulled &&
      !pushes.isPushing &&
      !pulling.providers.some(({ selects }) => buffer && selects(buffer))
    )
      return 'the server does not report on such a file'
    return undefined
  }
}
