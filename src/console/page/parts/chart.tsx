import { useState } from "preact/hooks";
import type { DayTotals } from "../../../state/records.js";
import { formatCount, plural } from "../../../wording.js";
import { compact, formatDay, sum } from "../format.js";
import { Panel } from "./layout.js";

const SERIES = ["loaded", "quarantined"] as const;
const STEPS: Record<string, number> = { ArrowLeft: -1, ArrowRight: 1 };
const DAYS_PER_LABEL = 7;

/** Each series has its own scale: on a shared one, a few bad rows among millions would not show. */
export function Chart({ days }: { days: DayTotals[] }) {
  const [chosen, setChosen] = useState<number>();
  const day = chosen === undefined ? undefined : days[chosen];
  const total = (of: keyof Omit<DayTotals, "day">) => sum(day ? [day] : days, (totals) => totals[of]);
  const move = ({ key }: KeyboardEvent) =>
    setChosen(Math.max(0, Math.min(days.length - 1, (chosen ?? days.length - 1) + (STEPS[key] ?? 0))));

  const readout = (
    <p class="readout" aria-live={day ? "polite" : "off"}>
      <span class="muted">{day ? formatDay(day.day) : `${days.length} days`}</span>
      {SERIES.map((series) => (
        <span class={`key ${series}`}>
          <strong>{formatCount(total(series))}</strong> {series}
          {series === "quarantined" && <span class="muted"> (own scale)</span>}
        </span>
      ))}
      <span class="muted">
        {plural(total("batches"), "batch", "batches")}
        {total("rejected") > 0 && `, ${formatCount(total("rejected"))} rejected`}
      </span>
    </p>
  );
  return (
    <Panel title="Rows per day" aside={readout}>
      <div
        class="chart"
        role="img"
        aria-label="Rows loaded and quarantined on each day, in UTC. The arrow keys choose a day."
        tabIndex={0}
        onKeyDown={move}
        onBlur={() => setChosen(undefined)}
        onPointerLeave={() => setChosen(undefined)}
      >
        {SERIES.map((series) => (
          <>
            <span class={`scale ${series}`}>{compact(Math.max(...days.map((totals) => totals[series])))}</span>
            <Bars series={series} days={days} chosen={chosen} onPoint={setChosen} />
          </>
        ))}
        <div class="axis">
          {days.map(({ day }, index) => (
            <span>{(days.length - 1 - index) % DAYS_PER_LABEL === 0 && formatDay(day)}</span>
          ))}
        </div>
      </div>
    </Panel>
  );
}

interface BarsProps {
  series: (typeof SERIES)[number];
  days: DayTotals[];
  chosen?: number;
  onPoint?: (index: number) => void;
}

export function Bars({ series, days, chosen, onPoint }: BarsProps) {
  const most = Math.max(...days.map((totals) => totals[series]));
  return (
    <div class={`bars ${series}`}>
      {days.map(({ [series]: rows }, index) => (
        <span class={index === chosen ? "chosen" : ""} onPointerEnter={() => onPoint?.(index)}>
          {rows > 0 && <i style={{ height: `${(100 * rows) / most}%` }} />}
        </span>
      ))}
    </div>
  );
}

/** Every resource has the same days, in the same order. */
export function addDays(each: DayTotals[][]): DayTotals[] {
  return (each[0] ?? []).map(({ day }, index) => {
    const total = (of: keyof Omit<DayTotals, "day">) => sum(each, (days) => days[index]?.[of] ?? 0);
    const rows = { loaded: total("loaded"), quarantined: total("quarantined") };
    return { day, batches: total("batches"), rejected: total("rejected"), ...rows };
  });
}
