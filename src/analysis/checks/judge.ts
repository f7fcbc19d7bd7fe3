// What a query is told of its own files, as against the base's: the check's verdict, and what was not looked at.
import { join } from 'node:path'
import type { Diagnostic } from 'vscode-languageserver-protocol'
import type { CheckResult } from '../../protocol/lsp-mux.js'
import { errorText } from '../../protocol/message.js'
import { isWithin, pathUri, uriPath } from '../../protocol/uri.js'
import { exists } from '../../system/files.js'
import type { Environment } from '../../system/system.js'
import type { Judge } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import type { Project, QueryHabits, Verdict } from '../habits/habits.js'
import type { Router } from '../routing/router.js'
import type { Launch } from '../workspace/launch.js'
import type { Reuse } from '../workspace/reuse.js'

/** A query takes its launch from an editor. This is what the window itself has sent. */
export interface Caller {
  env: Environment
  umask: number | undefined
  /** The file or folder that a query is about. */
  subject: string
}

const FAILED: Verdict = { hasSucceeded: false, diagnostics: [], problems: [], uncompiled: [], doubtful: [] }

const pathFor = ({ paths }: Window, key: string): string => uriPath(paths?.swapUri(key) ?? key) ?? key

function resultFor({ paths }: Window, { diagnostics, uncompiled, doubtful, ...rest }: Verdict): CheckResult {
  // The router swaps a guest's paths back as it answers.
  const documentAt = (path: string): { uri: string } => ({
    uri: paths?.swapUri(pathUri(path)) ?? pathUri(path),
  })
  return {
    ...rest,
    diagnostics: diagnostics.map(({ path, diagnostic }) => ({ ...documentAt(path), ...diagnostic })),
    uncompiled: uncompiled.map(documentAt),
    doubtful: doubtful.map(documentAt),
  }
}

export class QueryJudge implements Judge {
  constructor(
    private readonly instance: { router: Router },
    private readonly reuse: Reuse,
    private readonly placementOf: (window: Window) => { launch: Launch; caller: Caller },
  ) {}

  check(window: Window, keys: string[], done: (result: CheckResult) => void): () => void {
    const { launch, caller } = this.placementOf(window)
    const paths = keys.map((key) => pathFor(window, key))
    const [subject = caller.subject] = paths
    const aborter = new AbortController()
    const { signal } = aborter
    void this.habits
      ?.check({
        project: this.projectOf(window, subject),
        subject,
        paths,
        caller: { ...caller, signal },
        prepare: (project, folder) => this.reuse.builds(launch, project, folder),
        hasOtherWorktrees: !!launch.checkout && exists(join(launch.checkout.repository, 'worktrees')),
      })
      .catch((error: unknown): Verdict => ({ ...FAILED, problems: [errorText(error)] }))
      .then((verdict) => signal.aborted || done(resultFor(window, verdict)))
    return () => aborter.abort()
  }

  whyUnseen(window: Window, key: string, list: Diagnostic[], take: (why: string | undefined) => void): void {
    const path = pathFor(window, key)
    if (!this.habits) return take(undefined)
    void this.habits.whyUnseen(this.projectOf(window, path), path, list).catch(errorText).then(take)
  }

  narrowing(window: Window): string | undefined {
    const { subject, env } = this.placementOf(window).caller
    return this.habits?.narrowing(this.projectOf(window, subject), env)
  }

  private get habits(): QueryHabits | undefined {
    return this.instance.router.server.habits.queries
  }

  /** A guest's settings for the check are no part of the server's. */
  private projectOf(window: Window, path: string): Project {
    const { roots, folder, env } = this.placementOf(window).launch
    const [root = folder] = roots.filter((each) => isWithin(each, path)).sort((a, b) => b.length - a.length)
    return { root, env, options: window.overlay ? window.options : this.instance.router.settings.options }
  }
}
