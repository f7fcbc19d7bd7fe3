import { dig, parse } from '../../protocol/json.js'
import type { Report } from '../../protocol/lsp-mux.js'
import { ErrorCode, success } from '../../protocol/message.js'
import { documentKey } from '../../protocol/methods.js'
import { Alarm } from '../../util/alarm.js'
import type { DiskLooks } from '../calls/disk-looks.js'
import type { Inboxes } from '../calls/inboxes.js'
import type { Call } from '../endpoints/call.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { DIAGNOSTICS_MS } from '../parts/durations.js'
import type { Outside } from '../parts/outside.js'
import { Part } from '../parts/part.js'
import type { Activity } from '../server-state/activity.js'
import type { Briefings } from './briefings.js'
import type { DiskPushes } from './disk-pushes.js'
import { listText, merge, NONE } from './publications.js'
import type { Pulling } from './pulling.js'
import type { Pushes } from './pushes.js'

interface Dependencies {
  driver: Driver
  server: ServerLink
  inboxes: Inboxes
  activity: Activity
  outside: Outside
  diskLooks: DiskLooks
  pushes: Pushes
  fromDisk: DiskPushes
  briefings: Briefings
  pulling: Pulling
}

interface Question {
  key: string
  /** Undefined until the server's check has ended, if that was asked for. */
  checked?: { list: string; problem?: string }
  withdraw?: () => void
}

/** Answers a query's request for all diagnostics of a document that it has open, once the server has no more to say. */
export class Reports extends Part {
  private readonly questions = new Map<Call, Question>()
  private readonly alarm: Alarm

  constructor(private readonly uses: Dependencies) {
    super(uses.driver)
    // The driver calls `advanced` after any timer.
    this.alarm = new Alarm(this.clock, () => {})
  }

  request(call: Call): void {
    const { server, outside, pushes, fromDisk } = this.uses
    const { window, message } = call
    const key = documentKey(message.params)
    const question: Question = { key }
    this.questions.set(call, question)
    if (dig(message.params, 'check') !== true || !server.habits.check) question.checked = { list: NONE }
    else if (window.checker)
      outside.askChecker(window.checker, message, ({ result, error }) => {
        const problem = (dig(result, 'problem') ?? dig(error, 'message')) as string | undefined
        question.checked = { list: listText(dig(result, 'diagnostics')), problem }
      })
    else
      question.withdraw = outside.demandCheck(key, (problem) => {
        const isApart = !problem && pushes.areAboutDisk
        question.checked = { list: isApart ? fromDisk.standingList(key) : NONE, problem }
      })
  }

  override advanced(): void {
    if (this.questions.size === 0) return
    const now = this.clock.now()
    for (const [call, question] of this.questions) {
      if (!call.isAnswered) this.answer(call, question)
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
    this.questions.get(call)?.withdraw?.()
    this.questions.delete(call)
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

  private answer(call: Call, { key, checked }: Question): void {
    const { server, inboxes, activity, pushes, briefings, diskLooks } = this.uses
    const { window } = call
    const pulls = this.uses.pulling.of(window)
    const fail = (message: string): void => call.fail({ code: ErrorCode.RequestFailed, message })
    if (inboxes.outage !== undefined) return fail(inboxes.outage)
    if (!checked || !server.isUp || diskLooks.isLookingFor(window) || pulls?.isPending(key)) return
    const error = pulls?.errorOf(key)
    if (error) return call.fail(error)
    const progress = pushes.progressOn(window, key)
    const isOwed = server.habits.reportsOpenFilesOnly
    const isEarly = this.clock.now() < this.deadlineOf(call)
    if (progress === 'pending' || (progress === 'silent' && isEarly)) return
    if (progress === 'silent' && isOwed) return fail('the server has said nothing about this file')
    const report: Report = {
      diagnostics: parse(merge([briefings.ownList(window, key), checked.list])) as Report['diagnostics'],
      problem:
        checked.problem ??
        (activity.hasFailed ? 'the server could not load all of the workspace' : undefined),
    }
    call.answer(success(call.message.id, report))
  }
}
