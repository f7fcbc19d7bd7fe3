import { Queue } from '../../util/queue.js'

export interface Visit {
  path: string
  /** The folder's entries are reported as created. */
  isNew: boolean
  /** The folder is reached through a link below the tree's base folder. */
  isLinked: boolean
  /** About the base-2 logarithm of how many folders are like it: it grows with each fork on the way from the base. */
  rank: number
}

/** Folders behind links come after all others. */
const LINKED_RANK = 64

/** The folders that a walk has yet to enter. Those of a vast subtree come last, so that a limit cuts off only them. */
export class Visits {
  private readonly byRank: Queue<Visit>[] = []

  add(visit: Visit): void {
    ;(this.byRank[Math.ceil(visit.rank) + (visit.isLinked ? LINKED_RANK : 0)] ??= new Queue()).push(visit)
  }

  take(): Visit | undefined {
    return this.byRank.find((queue) => queue?.length)?.shift()
  }
}
