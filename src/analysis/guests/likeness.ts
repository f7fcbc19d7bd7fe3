import { dirname, join, relative, sep } from 'node:path'
import { isWithin } from '../../protocol/uri.js'
import { ancestors, exists, isLink, readOrNothing, statOrNothing } from '../../system/files.js'
import { filterPaced, pause } from '../../system/pace.js'
import type { Alike, Evidence, Judgement, Worktree, WorktreeHabits } from '../habits/habits.js'
import { unfollowedOf } from '../watching/skipping.js'
import { areEqual } from './contents.js'
import { differs, findDifferences, leadsElsewhere, type Tops } from './differences.js'
import { listWorktree, type Reach } from './listing.js'
import { SourceSearch } from './source-search.js'

/** With more, each switch of views would take longer than sharing is worth. */
const MAX_FILES = 2000

/** The instance whose server has loaded the base. */
export interface Loaded {
  compare(evidence: Evidence): Promise<Judgement>
  /** The files that have changed since the server last built. */
  unbuilt(): string[]
  isWatched(folder: string): boolean
}

const apart = (why: string): Judgement => ({ kind: 'apart', why })

/** Tracks whether a guest's worktree would load just as the base has. File paths are relative to the top folders. */
export class Likeness {
  /** The last judgement that found them alike. */
  alike: Alike | undefined
  readonly sources: SourceSearch
  private differing = new Set<string>()
  private reaches: [Reach, Reach] | undefined
  private readonly tops: Tops

  constructor(
    private readonly base: Worktree,
    private readonly own: Worktree,
    private readonly habits: WorktreeHabits,
    private readonly loaded: Loaded,
    private readonly signal: AbortSignal,
  ) {
    this.tops = [base.top, own.top]
    this.sources = new SourceSearch(own.top)
  }

  /** The differing files that the server has to be shown. */
  get shownFiles(): string[] {
    return [...this.differing].filter((file) => this.habits.languageOf(file))
  }

  /** Finds out how far `survey` reaches, and a watcher should. */
  async prepare(): Promise<[Reach, Reach]> {
    const reachOf = async (each: Worktree): Promise<Reach> => {
      const loaded = await this.habits.foldersOf(each)
      return { loaded, unfollowed: unfollowedOf(this.habits.excluded(each), loaded) }
    }
    return (this.reaches ??= [await reachOf(this.base), await reachOf(this.own)])
  }

  /** The folders of both worktrees whose links are not followed. */
  get unfollowed(): string[] {
    return this.reaches?.flatMap((each) => each.unfollowed) ?? []
  }

  /**
   * Compares all files. `watch` is awaited first, with the folders that have sources and lie where a `Tree` of the
   * worktree does not look.
   */
  async survey(watch: (folders: string[]) => Promise<void>): Promise<void> {
    const { base, own, habits } = this
    const [there, here] = await this.prepare()
    const listings = await Promise.all([
      listWorktree(base.top, there, habits.extension),
      listWorktree(own.top, here, habits.extension),
    ])
    const unwatched = [...new Set(listings.flatMap((each) => each.unwatched))]
    for (const file of listings[1].files) if (file.endsWith(habits.extension)) this.sources.sources.add(file)
    await watch(unwatched)
    ;[this.differing] = await Promise.all([
      findDifferences(this.tops, listings, habits.extension),
      this.sources.search([base.top, habits.placeWord]),
    ])
    // The server has heard of no change there, and so may have an older text than both worktrees.
    for (const file of unwatched.length > 0 ? listings[0].files : [])
      if (unwatched.some((folder) => file.startsWith(folder + sep))) this.differing.add(file)
  }

  /** Notes a change in either worktree, and returns what it calls for. */
  changed(top: string, path: string): ReturnType<Alike['effectOf']> {
    const { alike, habits, base } = this
    const isOwnSource = top === this.own.top && path.endsWith(habits.extension)
    const hasNewText = isOwnSource && this.sources.changed(path)
    const isInBoth = this.isInBoth(path)
    const effect = alike?.effectOf(join(base.top, path), isInBoth)
    const isSource = habits.languageOf(path) !== undefined
    // A folder that only one worktree has counts as one entry, so that a tool which fills it causes little work.
    const folder = effect || !alike || isSource ? undefined : this.oneSidedFolderOf(top, path)
    const file = folder ?? path
    const didDiffer = this.differing.has(file)
    const isStub = this.unfollowed.some((each) => isWithin(each, join(top, file))) && isLink(join(top, file))
    if (folder !== undefined || differs(this.tops, file) || (isStub && leadsElsewhere(this.tops, file)))
      this.differing.add(file)
    else if (!this.tops.some((each) => statOrNothing(join(each, file))?.isDirectory()))
      this.differing.delete(file)
    if (!alike || effect === 'scripts') {
      // An equal file may have changed in both, which the base's event stands for. The guest's may be of a mere rewrite.
      const mayBeNew = top === base.top ? !this.differing.has(file) : didDiffer || this.differing.has(file)
      return mayBeNew ? 'scripts' : 'comparison'
    }
    const mayBeRead = isOwnSource && this.firstRead(String(readOrNothing(join(top, path)))) !== undefined
    // A checkout deletes a file just before it writes it.
    const isPassing = isSource && !isInBoth && this.differing.has(file)
    return effect ?? (hasNewText || mayBeRead || isPassing ? 'comparison' : undefined)
  }

  /** Why the server cannot answer for a source with this unsaved text. */
  whyUnfit(text: string): string | undefined {
    const [, why] = [...(this.alike?.forbidden ?? [])].find(([each]) => text.includes(each)) ?? []
    const file = this.firstRead(text)
    return why ?? (file && `${relative(this.base.top, file)} differs, and a macro call names it`)
  }

  /** The part of `judge` that needs neither a survey nor a loaded server. */
  async whyOtherProject(): Promise<string | undefined> {
    const { base, own, habits } = this
    const gone = [base, own].find(({ root }) => !exists(root))
    if (gone) return `${gone.root} has been removed`
    return habits.whyApart(base, own) ?? (await habits.whyOtherProject(base, own, this.signal))
  }

  async judge(outputs: Evidence['outputs'], needsOutputs = false): Promise<Judgement> {
    const { base, own, loaded, signal } = this
    const other = await this.whyOtherProject()
    if (other) return apart(other)
    const files = [...this.differing]
    if (files.length > MAX_FILES) return apart(`${files.at(-1)} and over ${MAX_FILES} other files differ`)
    const judgement = await loaded.compare({
      ...{ base, own, outputs, needsOutputs, signal },
      unbuilt: loaded.unbuilt(),
      isWatched: (folder) => loaded.isWatched(folder),
      firstDiffering: async (matches) => {
        const file = await this.firstDiffering(
          await filterPaced(files, (each) => matches(join(base.top, each))),
        )
        return file && join(base.top, file)
      },
    })
    if (judgement.kind !== 'alike') return judgement
    const named = await this.whyNamed(judgement, files)
    return named ? apart(named) : (this.alike = judgement)
  }

  /** What the guest's sources say that makes the differences matter. */
  private async whyNamed(alike: Alike, files: string[]): Promise<string | undefined> {
    const { sources, base, own } = this
    const forbidden = new Map(alike.forbidden)
    for (const file of files) {
      await pause()
      for (const text of alike.inclusionsOf(join(base.top, file), !exists(join(own.top, file))))
        forbidden.set(text, `${file} differs, and a source names it`)
    }
    const found = await sources.search([...forbidden.keys(), ...alike.substitutions.map(({ base }) => base)])
    const names = [...sources.sources].join('\n')
    const naming = alike.substitutions.find(
      ({ base, own = base }) => names.includes(base) || names.includes(own),
    )
    return (
      found.map((text) => forbidden.get(text)).find(Boolean) ??
      (naming && `${naming.name} differs, and names a file`)
    )
  }

  private firstRead(text: string): string | undefined {
    return this.alike?.firstRead(text, () => [...this.differing].map((each) => join(this.base.top, each)))
  }

  /** The outermost of the folders around a file that exist only in this worktree. */
  private oneSidedFolderOf(top: string, file: string): string | undefined {
    const folders = ancestors(dirname(file)).filter((folder) => folder !== '.')
    return folders.findLast((folder) => exists(join(top, folder)) && !this.isInBoth(folder))
  }

  /**
   * Reads the files to be sure. A large one has not been read yet, and on a busy machine the event of a write that has
   * made two files equal may come after the review.
   */
  private async firstDiffering(files: string[]): Promise<string | undefined> {
    for (const file of files)
      if (!(await areEqual(join(this.base.top, file), join(this.own.top, file)))) return file
    return undefined
  }

  private isInBoth(file: string): boolean {
    return this.tops.every((top) => exists(join(top, file)))
  }
}
