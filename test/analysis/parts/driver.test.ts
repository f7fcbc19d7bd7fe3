import t from 'tap'
import { Driver } from '../../../src/analysis/parts/driver.js'
import { Part } from '../../../src/analysis/parts/part.js'
import { Simulation } from '../../support/simulation.js'

function driven() {
  const sim = new Simulation()
  const driver = new Driver({ now: () => sim.now, after: sim.after })
  const heard = []
  class Listener extends Part {
    advance = () => heard.push('advance')
    advanced = () => heard.push('advanced')
  }
  new Listener(driver)
  return { sim, driver, heard }
}

t.test('a part gets an event by having its method, in the order of building', async (t) => {
  const { driver, heard } = driven()
  const listening = (name) =>
    new (class extends Part {
      serverLost = () => heard.push(name)
    })(driver)
  listening('first')
  driver.emit('serverLost')
  listening('later')
  driver.emit('serverLost')
  t.same(heard, ['first', 'first', 'later'])
})

t.test('the parts advance once the outermost job has ended, and again if that brings more', async (t) => {
  const { driver, heard } = driven()
  const jobs = [() => heard.push('unblocked')]
  new (class extends Part {
    advance = () => jobs.length > 0 && driver.run(jobs.pop())
  })(driver)
  driver.run(() => {
    driver.run(() => heard.push('inner'))
    heard.push('outer')
  })
  t.same(heard, ['inner', 'outer', 'advance', 'unblocked', 'advance', 'advanced'])
})

t.test('they advance after a timer, and after the job that follows a failed one', async (t) => {
  const { sim, driver, heard } = driven()
  t.throws(() => driver.run(() => JSON.parse('')))
  driver.clock.after(10, () => heard.push('timer'))
  sim.rest()
  t.same(heard, ['timer', 'advance', 'advanced'])
})

t.test('no timer outlives the router', async (t) => {
  const { sim, driver, heard } = driven()
  driver.clock.after(10, () => heard.push('earlier'))
  driver.stop()
  driver.clock.after(10, () => heard.push('later'))
  sim.rest()
  t.same(heard, [])
})
