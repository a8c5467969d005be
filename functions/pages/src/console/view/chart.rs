use maya_shared::base::time::Day;

/// One bar a day.
#[derive(Clone)]
pub struct Chart {
    pub(super) title: &'static str,
    pub(super) bars: Vec<Bar>,
    pub(super) highest: String,
}

#[derive(Clone)]
pub struct Bar {
    pub day: Day,
    /// Out of 100.
    pub height: i128,
    pub label: String,
}

impl Chart {
    /// Each day comes with its size, and how that is written.
    pub fn new(title: &'static str, days: impl IntoIterator<Item = (Day, i128, String)>) -> Self {
        let days: Vec<_> = days.into_iter().collect();
        let (top, highest) =
            days.iter().map(|(_, size, label)| (*size, label.clone())).max().unwrap_or_default();
        let bar = |(day, size, label): (Day, i128, String)| Bar {
            day,
            height: (size * 100 / top.max(1)).max(size.min(1)),
            label,
        };
        Self { title, bars: days.into_iter().map(bar).collect(), highest }
    }
}
