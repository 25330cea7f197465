import { isItem, maxPointsOf } from '../../judge/rubric/rubric.js';
import { pointsOf, type Report, type ScoredSection, visibilityOf } from '../../judge/rubric/score.js';

/** The score of the items that students may see, as if there were no others. It tells nothing of those. */
export function shownScore(report: Report): Pick<Report, 'sections' | 'percent' | 'maxPercent'> {
  const showSection = (section: ScoredSection): ScoredSection => {
    const entries = section.entries
      .filter(isItem)
      .filter(({ kind, name }) => visibilityOf(report, kind, name) === 'visible');
    const scale = section.maxPoints && section.weight / section.maxPoints;
    const points = pointsOf(entries);
    const maxPoints = maxPointsOf(entries);
    return { ...section, entries, points, maxPoints, percent: points * scale, weight: maxPoints * scale };
  };
  const sections = report.sections.map(showSection).filter(({ entries }) => entries.length > 0);
  const total = (field: 'percent' | 'weight'): number =>
    sections.reduce((sum, section) => sum + section[field], 0);
  return { sections, percent: total('percent'), maxPercent: total('weight') };
}
